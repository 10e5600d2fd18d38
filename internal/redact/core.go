package redact

import (
	"os"
	"reflect"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

// Wrapper returns a function that makes a core write what it would, but without the sites' keys.
// The registry has only their hashes, so it also takes the keys that the config gives.
func Wrapper(sites *site.Registry, configuredKeys []string) func(zapcore.Core) zapcore.Core {
	r := newRedactor(sites, configuredKeys)
	return func(inner zapcore.Core) zapcore.Core { return core{inner, r} }
}

type core struct {
	zapcore.Core
	redactor redactor
}

// With leaves the work until something is logged. Caddy's proxy gives a logger each request, and seldom uses it.
func (c core) With(fields []zapcore.Field) zapcore.Core {
	return core{zapcore.NewLazyWith(c.Core, c.redactor.fields(fields)), c.redactor}
}

// Check leaves it to the inner core to choose the entry's logs, by their names, levels and sampling.
func (c core) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	chosen := c.Core.Check(entry, nil)
	if chosen == nil {
		return checked
	}
	return checked.AddCore(entry, checkedCore{c, chosen})
}

// checkedCore writes one entry to the logs that have taken it.
type checkedCore struct {
	core
	chosen *zapcore.CheckedEntry
}

var stderr = zapcore.Lock(os.Stderr)

func (c checkedCore) Write(entry zapcore.Entry, fields []zapcore.Field) error {
	entry.Message = c.redactor.text(entry.Message)
	c.chosen.Entry = entry
	c.chosen.ErrorOutput = stderr // where a logger reports a write that failed
	c.chosen.Write(c.redactor.fields(fields)...)
	return nil
}

// fields redacts them as they are encoded, which is the only time that objects show what they hold.
func (r redactor) fields(fields []zapcore.Field) []zapcore.Field {
	return []zapcore.Field{zap.Inline(zapcore.ObjectMarshalerFunc(func(to zapcore.ObjectEncoder) error {
		to = encoder{to, r}
		for _, field := range fields {
			field.AddTo(to)
		}
		return nil
	}))}
}

type encoder struct {
	zapcore.ObjectEncoder
	redactor redactor
}

func (e encoder) AddString(name, value string) {
	e.ObjectEncoder.AddString(name, e.redactor.value(name, value))
}

func (e encoder) AddObject(name string, object zapcore.ObjectMarshaler) error {
	return e.ObjectEncoder.AddObject(name, zapcore.ObjectMarshalerFunc(func(to zapcore.ObjectEncoder) error {
		return object.MarshalLogObject(encoder{to, e.redactor})
	}))
}

// AddArray keeps the type of a list of strings, since Caddy's log filters know a header's values by it.
func (e encoder) AddArray(name string, array zapcore.ArrayMarshaler) error {
	list := reflect.ValueOf(array)
	if list.Kind() != reflect.Slice || list.Type().Elem().Kind() != reflect.String {
		return e.ObjectEncoder.AddArray(name, array)
	}
	var changed reflect.Value
	for i := range list.Len() {
		value := e.redactor.value(name, list.Index(i).String())
		if value == list.Index(i).String() {
			continue
		}
		if !changed.IsValid() { // The list itself may be a request's.
			changed = reflect.AppendSlice(reflect.Zero(list.Type()), list)
			array = changed.Interface().(zapcore.ArrayMarshaler)
		}
		changed.Index(i).SetString(value)
	}
	return e.ObjectEncoder.AddArray(name, array)
}
