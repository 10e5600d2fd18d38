package alert

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/emersion/go-smtp"
)

func sendTo(t *testing.T, url string) error {
	t.Helper()
	targets, err := Add(nil, url, "")
	if err != nil {
		t.Fatal(err)
	}
	return targets[0].send(aCrowd.message(time.Now()))
}

func TestASitesTargetHearsOnlyOfThatSite(t *testing.T) {
	var targets []*Target
	for _, line := range [][2]string{{"http://all.test", ""}, {"http://a.test", "a.test"}, {"http://b.test", "b.test"}, {"http://all.test", "a.test"}} {
		targets, _ = Add(targets, line[0], line[1])
	}
	var got []bool
	for _, target := range targets {
		got = append(got, target.hears(aCrowd.Subject), target.hears(Subject{"feed", "a.test"}))
	}
	if fmt.Sprint(got) != "[true true true false false false]" {
		t.Error(got)
	}
}

func TestABadURLIsRefusedWithoutBeingQuoted(t *testing.T) {
	for url, want := range map[string]string{
		"hunter2":                            "scheme must be one of",
		"hunter2://x":                        "scheme must be one of",
		"https://ann:hunter2%zz@hook.test":   "malformed",
		"https:///hunter2":                   "no host",
		"smtp://ann:hunter2@mail.test":       "from=a@example.com",
		"smtp://mail.test?to=a&hunter2=1":    "from=a@example.com",
		"slack://hunter2":                    "write it like slack://",
		"telegram://hunter2@telegram":        "write it like telegram://",
		"matrix://ann:hunter2@127.0.0.1:1":   "access-token",
		"discord://hunter2":                  "write it like discord://",
		"mattermost://chat.test?hunter2=yes": "write it like mattermost://",
	} {
		_, err := Add(nil, url, "")
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", url, err)
		}
	}
}

func TestEachFormThatAnErrorShowsIsTaken(t *testing.T) {
	realistic := strings.NewReplacer("T000-B000-token", "T00000000-B00000000-"+strings.Repeat("x", 24), "telegram://token", "telegram://123:abc")
	for _, s := range services {
		if _, err := Add(nil, realistic.Replace(s.form), ""); err != nil {
			t.Error(err)
		}
	}
}

func TestDeliveriesAndTheirFailures(t *testing.T) {
	status, body := http.StatusOK, ""
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		read, _ := io.ReadAll(r.Body)
		body = r.Header.Get("Title") + string(read)
		w.WriteHeader(status)
		_, _ = fmt.Fprintf(w, `{"path": %q}`, r.URL.Path)
	}))
	host := server.Listener.Addr().String()
	urls := []string{
		"http://ann:hunter2@" + host + "/hunter2",
		"ntfy://" + host + "/hunter2?scheme=http",
		"mattermost://" + host + "/hunter2?disabletls=yes",
		"gotify://" + host + "/Ahunter2hunter2?disabletls=yes",
	}
	for _, url := range urls {
		status = http.StatusOK
		if err := sendTo(t, url); err != nil || !strings.Contains(body, "A crowd has begun on a.test") || !strings.Contains(body, "top networks") {
			t.Errorf("%s: %v: %s", url, err, body)
		}
		status = http.StatusForbidden
		want := "answered 403"
		if strings.HasPrefix(url, "ntfy") || strings.HasPrefix(url, "gotify") { // Their errors have no status.
			want = "did not take it"
		}
		if err := sendTo(t, url); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s, when refused: %v", url, err)
		}
	}
	server.Close()
	for _, url := range append(urls, "smtp://ann:hunter2@"+host+"?from=a@a.test&to=b@b.test") {
		if err := sendTo(t, url); err == nil || err.Error() != "the receiver cannot be reached: connection refused" {
			t.Errorf("%s, when closed: %v", url, err)
		}
	}
}

type mailbox chan string

func (m mailbox) Data(r io.Reader) error {
	mail, err := io.ReadAll(r)
	m <- string(mail)
	return err
}

func (mailbox) Rcpt(to string, _ *smtp.RcptOptions) error {
	if to != "ops@a.test" {
		return &smtp.SMTPError{Code: 550, Message: "No " + to}
	}
	return nil
}

func (mailbox) Mail(string, *smtp.MailOptions) error { return nil }
func (mailbox) Reset()                               {}
func (mailbox) Logout() error                        { return nil }

func TestMail(t *testing.T) {
	box := make(mailbox, 1)
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return box, nil }))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })

	url := "smtp://" + listener.Addr().String() + "/?from=riskgate@a.test&to="
	if err := sendTo(t, url+"ops@a.test"); err != nil {
		t.Fatal(err)
	}
	if mail := <-box; !strings.Contains(mail, "Subject: Riskgate: A crowd has begun on a.test") || !strings.Contains(mail, "top networks") {
		t.Error(mail)
	}
	if err := sendTo(t, url+"hunter2@a.test"); err == nil || err.Error() != "the mail server answered 550" {
		t.Errorf("to nobody: %v", err)
	}
}
