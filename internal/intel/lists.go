package intel

import (
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/client/botauth"
	"github.com/riskgate/caddy-riskgate/internal/intel/feed"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/scan/content"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

const daily = 24 * time.Hour

// AddDatabase adds a MaxMind-format database.
func (s *Sources) AddDatabase(location string) error {
	spec := feed.Spec{Location: location, MaxSize: ipintel.MaxDatabaseSize, Interval: daily}
	database, err := openFeed(s, "mmdb", spec, ipintel.ParseDatabase, func(_ *ipintel.Database, logger *zap.Logger) {
		logger.Info("loaded a database")
	})
	if err == nil {
		s.databases = append(s.databases, database)
	}
	return err
}

// AddAddressList adds a list of addresses of one kind, such as "tor".
func (s *Sources) AddAddressList(kind, location string) error {
	use, _ := ipintel.UseNamed(kind)
	spec := feed.Spec{Location: location, MaxSize: ipintel.MaxListSize, Interval: use.RefreshInterval()}
	name, _, _ := listfile.CutOptions(spec.Name())
	use = use.ForFile(path.Base(filepath.ToSlash(name)))
	list, err := openList(s, kind, spec, func(data []byte, options listfile.Options) (*ipintel.List, error) {
		return ipintel.ParseList(data, use, options)
	})
	if err == nil {
		s.addressLists = append(s.addressLists, addressList{list, use.Kind})
	}
	return err
}

// AddAgent honours the Web Bot Auth signatures of an agent, given by its origin or the URL of its keys.
func (s *Sources) AddAgent(agent string) error {
	spec := feed.Spec{Location: botauth.KeysURL(agent), MaxSize: botauth.MaxDirectorySize, Interval: time.Hour, NoRedirects: true}
	directory, err := openFeed(s, "keys", spec, botauth.ParseKeys, func(keys botauth.Keys, logger *zap.Logger) {
		logger.Info("loaded an agent's keys", zap.Int("keys", len(keys)))
	})
	if err == nil {
		s.Agents[botauth.Identifier(agent)] = directory.Get
	}
	return err
}

// AddEmailList adds to the built-in list of one kind, such as "disposable".
func (s *Sources) AddEmailList(kind, location string) error {
	spec := feed.Spec{Location: location, MaxSize: email.MaxListSize, Interval: daily}
	list, err := openList(s, "email "+kind, spec, func(data []byte, options listfile.Options) (email.List, error) {
		return email.ParseList(data, kind, options)
	})
	if err == nil {
		s.Emails.Lists[kind] = append(s.Emails.Lists[kind], func() email.Set { return list.Get().Set })
	}
	return err
}

// AddURLList adds a list of bad URLs and domains.
func (s *Sources) AddURLList(location string) error {
	spec := feed.Spec{Location: location, MaxSize: urlscan.MaxListSize, Interval: time.Hour}
	list, err := openList(s, "urls", spec, urlscan.ParseList)
	if err == nil {
		s.URLs.Lists = append(s.URLs.Lists, list.Get)
	}
	return err
}

// SetContentModel replaces the built-in model of messages.
func (s *Sources) SetContentModel(location string) error {
	spec := feed.Spec{Location: location, MaxSize: content.MaxFileSize, Interval: daily}
	model, err := openFeed(s, "model", spec, content.Parse, func(_ *content.Model, logger *zap.Logger) {
		logger.Info("loaded a content model")
	})
	if err == nil {
		s.model = model.Get
	}
	return err
}

// parsedList is any kind of list.
type parsedList interface{ Summarize() listfile.Summary }

// openList opens a list, whose location may end in the options of [listfile.CutOptions].
func openList[T parsedList](s *Sources, kind string, spec feed.Spec, parse func([]byte, listfile.Options) (T, error)) (feed.Feed[T], error) {
	location, options, err := listfile.CutOptions(spec.Location)
	if err != nil {
		return nil, err
	}
	spec.Location = location
	read := func(data []byte) (T, error) {
		list, err := parse(data, options)
		// Operators empty their own files on purpose, but a server does it by accident.
		if err == nil && list.Summarize().Entries == 0 && feed.IsURL(location) {
			err = errors.New("the list is empty")
		}
		return list, err
	}
	return openFeed(s, fmt.Sprint(kind, options), spec, read, func(list T, logger *zap.Logger) {
		summary := list.Summarize()
		logger.Info("loaded a list", zap.String("format", summary.Format), zap.Int("entries", summary.Entries),
			zap.Int("exceptions", summary.Exceptions), zap.Int("skipped", summary.Skipped),
			zap.Int("left_out", summary.LeftOut), zap.Strings("left_out_in", summary.LeftOutIn))
		if summary.Skipped > 0 {
			logger.Warn("skipped lines of a list", zap.Int("count", summary.Skipped), zap.Strings("first", summary.Problems))
		}
	})
}
