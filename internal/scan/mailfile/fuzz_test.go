package mailfile

import (
	"encoding/base64"
	"fmt"
	"mime/multipart"
	"net/textproto"
	"strings"
	"testing"

	"github.com/emersion/go-message"
)

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"From \nSubject: a\n\n>From b\n\nFrom - Mon Jan 1 00:00:00 2030\n x", "14\nSubject: a\n\nb\n<?xml?><plist>", "sep=;\nName;Message\na;\"b\nc\"", "caf\xe9\nb,c"} {
		f.Add([]byte(seed), false, "")
		f.Add([]byte(seed), true, "2")
	}
	f.Fuzz(func(t *testing.T, data []byte, isTable bool, column string) {
		c, err := parse(data, hints{isTable: isTable, column: column})
		if err != nil {
			return
		}
		for _, message := range c.Messages {
			if message == "" || len(message) > 2*keptAtEachEnd+1 {
				t.Errorf("a message has %d bytes", len(message))
			}
		}
		if len(c.formats) != len(c.Messages) || len(c.Problems) != min(c.Skipped, maxProblems) {
			t.Errorf("%+v", c)
		}
	})
}

func FuzzMailBody(f *testing.F) {
	f.Add("Hello,\r\n--b\r\ncafé =3D", uint8(0))
	f.Add("<p>From me</p>", uint8(maxMailDepth))
	f.Fuzz(func(t *testing.T, text string, depth uint8) {
		header, body := textproto.MIMEHeader{"Content-Transfer-Encoding": {"BASE64"}}, base64.StdEncoding.EncodeToString([]byte(text))
		for range depth % (maxMailDepth + 1) {
			var outer strings.Builder
			parts := multipart.NewWriter(&outer)
			part, _ := parts.CreatePart(header)
			fmt.Fprint(part, body)
			_ = parts.Close()
			header, body = textproto.MIMEHeader{"Content-Type": {parts.FormDataContentType()}}, outer.String()
		}
		mail, _ := message.New(message.HeaderFromMap(header), strings.NewReader(body))
		if got := bodyText(mail, 0); strings.TrimSpace(got) != strings.TrimSpace(text) {
			t.Errorf("got %q", got)
		}
	})
}
