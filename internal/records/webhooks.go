package records

import (
	"errors"
	"time"

	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/metrics"
	"github.com/riskgate/caddy-riskgate/internal/records/webhook"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

var errErased = errors.New("its snapshot was erased while it waited")

// Webhooks is how one config sends them.
type Webhooks struct {
	dispatcher *webhook.Dispatcher
	client     *webhook.Client
	metrics    *metrics.Metrics
	logger     *zap.Logger
	failureLog rate.Sometimes
}

// NewWebhooks sends through a dispatcher that outlives the config, with the config's own client.
func NewWebhooks(dispatcher *webhook.Dispatcher, client *webhook.Client, m *metrics.Metrics, logger *zap.Logger) *Webhooks {
	return &Webhooks{dispatcher, client, m, logger, rate.Sometimes{First: 10, Interval: 10 * time.Second}}
}

// Subscriber returns the site of that name, if it wants a webhook for this kind of snapshot.
func (l *Log) Subscriber(name, kind string) *site.Site {
	_, s := l.Sites.Named(name)
	if l.Webhooks == nil || s == nil || s.Callback == "" || s.Disabled || !s.Notifies(kind) {
		return nil
	}
	return s
}

func (l *Log) sendWebhook(to *site.Site, snapshot *history.Snapshot, isUpdate bool) {
	phase := webhook.PhaseInitial
	if isUpdate {
		phase = webhook.PhaseUpdate
	}
	l.Webhooks.dispatcher.Send(webhook.Message{
		Site: to.Domain, URL: to.Callback, Thread: snapshot.RequestID[15], Via: l.Webhooks.client,
		Body: func() ([]byte, error) {
			if l.isErased(snapshot) {
				return nil, errErased
			}
			secret, err := l.Sites.SigningSecret(to)
			if err != nil {
				return nil, err
			}
			return webhook.Body(snapshot, phase, secret)
		},
		Done: func(err error) { l.Webhooks.noteResult(to.Domain, err) },
	})
}

func (w *Webhooks) noteResult(site string, err error) {
	result := "delivered"
	if errors.Is(err, webhook.ErrQueueFull) || errors.Is(err, errErased) {
		result = "dropped"
	} else if err != nil {
		result = "failed"
	}
	w.metrics.Webhooks.WithLabelValues(site, result).Inc()
	if err != nil {
		w.failureLog.Do(func() { w.logger.Warn("a webhook was not delivered", zap.String("site", site), zap.Error(err)) })
	}
}
