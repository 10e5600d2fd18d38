package alert

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/nicholas-fedor/shoutrrr/pkg/services/chat/discord"
	"github.com/nicholas-fedor/shoutrrr/pkg/services/chat/googlechat"
	"github.com/nicholas-fedor/shoutrrr/pkg/services/chat/matrix"
	"github.com/nicholas-fedor/shoutrrr/pkg/services/chat/mattermost"
	"github.com/nicholas-fedor/shoutrrr/pkg/services/chat/slack"
	"github.com/nicholas-fedor/shoutrrr/pkg/services/chat/telegram"
	"github.com/nicholas-fedor/shoutrrr/pkg/services/email/smtp"
	"github.com/nicholas-fedor/shoutrrr/pkg/services/push/gotify"
	"github.com/nicholas-fedor/shoutrrr/pkg/services/push/ntfy"
	"github.com/nicholas-fedor/shoutrrr/pkg/services/push/pushover"
	"github.com/nicholas-fedor/shoutrrr/pkg/types"

	"github.com/riskgate/caddy-riskgate/internal/util/panics"
	"github.com/riskgate/caddy-riskgate/internal/util/timeout"
)

// maxAbandoned is how many sends to one target may hang. The library has no way to end one.
const maxAbandoned = 16

// service is one of Shoutrrr's, which are named by a URL's scheme.
type service struct {
	make func() types.Service
	form string
	// hasTitle is set if it shows a title apart from the text.
	hasTitle bool
}

var services = map[string]service{
	"discord":    {func() types.Service { return new(discord.Service) }, "discord://token@webhook-id", false},
	"googlechat": {func() types.Service { return new(googlechat.Service) }, "googlechat://chat.googleapis.com/v1/spaces/space/messages?key=key&token=token", false},
	"gotify":     {func() types.Service { return new(gotify.Service) }, "gotify://host/token", true},
	"matrix":     {func() types.Service { return new(matrix.Service) }, "matrix://:access-token@host/?rooms=!room:host", false},
	"mattermost": {func() types.Service { return new(mattermost.Service) }, "mattermost://host/token", false},
	"ntfy":       {func() types.Service { return new(ntfy.Service) }, "ntfy://host/topic", true},
	"pushover":   {func() types.Service { return new(pushover.Service) }, "pushover://shoutrrr:token@user-key", true},
	"slack":      {func() types.Service { return new(slack.Service) }, "slack://hook:T000-B000-token@webhook", false},
	"smtp":       {func() types.Service { return new(smtp.Service) }, "smtp://user:password@host:587/?from=a@example.com&to=b@example.com", true},
	"telegram":   {func() types.Service { return new(telegram.Service) }, "telegram://token@telegram?chats=chat-id", false},
}

func serviceSender(target *url.URL) (func(Message) error, error) {
	s, isKnown := services[target.Scheme]
	if !isKnown {
		return nil, errors.New("the URL's scheme must be one of: http, https, " + strings.Join(slices.Sorted(maps.Keys(services)), ", "))
	}
	// Given a user, the library would log in to Matrix as the config loads.
	logsIn := target.Scheme == "matrix" && target.User.Username() != ""
	check := func() error { return s.make().Initialize(new(*target), nil) }
	if logsIn || target.Hostname() == "" || panics.AsError(check) != nil {
		return nil, fmt.Errorf("the URL cannot be used: write it like %s, and percent-encode any password", s.form)
	}
	underWay := make(chan struct{}, maxAbandoned)
	return func(message Message) error {
		select {
		case underWay <- struct{}{}:
		default:
			return errNoAnswer
		}
		return withoutSecrets(timeout.Run(sendTimeout, func() error {
			defer func() { <-underWay }()
			// Nothing else on this goroutine would save the proxy from the library's panic.
			return panics.AsError(func() error { return s.send(*target, message) })
		}))
	}, nil
}

// send opens the service anew, since one is not safe for concurrent use.
func (s service) send(target url.URL, message Message) error {
	opened := s.make()
	if err := opened.Initialize(&target, nil); err != nil {
		return err
	}
	if !s.hasTitle {
		return opened.Send(message.Text, &types.Params{})
	}
	return opened.Send(strings.TrimPrefix(message.Text, message.Title+"\n"), &types.Params{types.TitleKey: message.Title})
}
