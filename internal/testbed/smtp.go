package testbed

import (
	"errors"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/emersion/go-smtp"
)

// SMTP is a mail server on loopback. At open.test it accepts anyone. Elsewhere, the
// name before the @ chooses its answer, and only ann exists.
type SMTP struct {
	Port       string
	transcript Buffer
}

// StartSMTP serves until the test ends.
func StartSMTP(t testing.TB) *SMTP {
	s := &SMTP{Port: FreePort()}
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return mailSession{}, nil }))
	server.Domain, server.Debug = "mx.test", &s.transcript
	listener, err := net.Listen("tcp", "127.0.0.1:"+s.Port)
	Must(t, err)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return s
}

// Transcript returns all that either side has said.
func (s *SMTP) Transcript() string { return s.transcript.String() }

type mailSession struct{}

func (mailSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	switch name, domain, _ := strings.Cut(to, "@"); {
	case name == "ann" || domain == "open.test":
		return nil
	case name == "grey":
		return &smtp.SMTPError{Code: 451, EnhancedCode: smtp.EnhancedCode{4, 7, 1}, Message: "Greylisted"}
	case name == "wary":
		return &smtp.SMTPError{Code: 550, EnhancedCode: smtp.EnhancedCode{5, 7, 1}, Message: "Client host rejected"}
	}
	return &smtp.SMTPError{Code: 550, EnhancedCode: smtp.EnhancedCode{5, 1, 1}, Message: "No such user"}
}

func (mailSession) Mail(string, *smtp.MailOptions) error { return nil }
func (mailSession) Data(io.Reader) error                 { return errors.New("no message is expected") }
func (mailSession) Reset()                               {}
func (mailSession) Logout() error                        { return nil }
