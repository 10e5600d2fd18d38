package alert

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/textproto"
	"strings"
	"syscall"

	"github.com/riskgate/caddy-riskgate/internal/util/timeout"
)

var errNoAnswer = errors.New("the receiver did not answer in time")

// withoutSecrets names the cause of a failed delivery in our own words. The libraries' errors quote
// the URL, or parts of it, in too many spellings to be taken out.
func withoutSecrets(err error) error {
	if err == nil {
		return nil
	}
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return errors.New("the receiver's name was not found in DNS")
	}
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() || errors.Is(err, timeout.ErrLate) {
		return errNoAnswer
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return fmt.Errorf("the receiver cannot be reached: %w", errno)
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return errors.New("the receiver's certificate is not trusted")
	}
	if reply, ok := errors.AsType[*textproto.Error](err); ok {
		return fmt.Errorf("the mail server answered %d", reply.Code)
	}
	for status := http.StatusBadRequest; status <= http.StatusNetworkAuthenticationRequired; status++ {
		if words := http.StatusText(status); words != "" && strings.Contains(err.Error(), fmt.Sprint(status, " ", words)) {
			return answered(status)
		}
	}
	return errors.New("the receiver did not take it: check the URL's credentials and options")
}
