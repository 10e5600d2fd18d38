package alert

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const sendTimeout = 15 * time.Second

// Target is one URL that is sent messages. The URL is a secret, so no name or error has any of it but the scheme.
type Target struct {
	id, name string
	// sites are those whose crowds and strain it hears of. With "" among them, it hears of everything.
	sites []string
	send  func(Message) error
}

// Add checks a URL, and adds it to the targets. It connects to nothing. A target of a site
// hears only of that site; for one that hears of everything, give no site.
func Add(targets []*Target, rawURL, site string) ([]*Target, error) {
	hash := sha256.Sum256([]byte(rawURL))
	id := hex.EncodeToString(hash[:4]) // Enough to tell a config's targets apart, and too little to prove a guess.
	at := slices.IndexFunc(targets, func(t *Target) bool { return t.id == id })
	if at < 0 {
		parsed, err := url.Parse(rawURL)
		if err != nil || parsed.Opaque != "" {
			return targets, errors.New("the URL is malformed: write it like https://example.com/hook, and percent-encode any password")
		}
		send, err := senderFor(parsed)
		if err != nil {
			return targets, err
		}
		at = len(targets)
		targets = append(targets, &Target{id: id, name: fmt.Sprintf("%d (%s)", at+1, parsed.Scheme), send: send})
	}
	targets[at].sites = append(targets[at].sites, site)
	return targets, nil
}

func (t *Target) hears(subject Subject) bool {
	return slices.Contains(t.sites, "") || subject.isOfSite() && slices.Contains(t.sites, subject.Name)
}

func senderFor(target *url.URL) (func(Message) error, error) {
	if target.Scheme != "http" && target.Scheme != "https" {
		return serviceSender(target)
	}
	if target.Hostname() == "" {
		return nil, errors.New("the URL has no host: write it like https://example.com/hook")
	}
	return func(message Message) error { return post(target.String(), message) }, nil
}

// client follows no redirect, which would turn the POST into a GET and lose the message.
var client = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

func post(target string, message Message) error {
	body, _ := json.Marshal(message) // Nothing in it can fail.
	ctx, cancel := context.WithTimeout(context.Background(), sendTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target, bytes.NewReader(body))
	if err != nil {
		return withoutSecrets(err)
	}
	request.Header = http.Header{"Content-Type": {"application/json"}, "User-Agent": {"Riskgate-Alert/1"}}
	request.Close = true
	response, err := client.Do(request)
	if err != nil {
		return withoutSecrets(err)
	}
	_ = response.Body.Close()
	if response.StatusCode/100 != 2 {
		return answered(response.StatusCode)
	}
	return nil
}

func answered(status int) error {
	return errors.New(strings.TrimSpace(fmt.Sprintf("the receiver answered %d %s", status, http.StatusText(status))))
}
