package mailfile

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

const (
	dated     = "From ann@example.com Mon Jan  1 00:00:00 2030\n"
	first     = "From: ann@example.com\nSubject: One\n\nHello there\nFrom 9 to 10:30 we are open\n"
	second    = "Subject: Two\nFrom: bob@example.com\n\nBye\n"
	bothMails = "Hello there\nFrom 9 to 10:30 we are open|Bye"
	inParts   = "From: ann@example.com\r\nContent-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\nContent-Type: image/png\r\n\r\nx\r\n" +
		"--b\r\nContent-Type: text/html; charset=iso-8859-1\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n<p>Gr=FC=DFe</p>\r\n--b--\r\n"
)

func outcome(path string) string {
	c, err := Read(path)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(strings.Join(c.Messages, "|"), " / ", c.Describe(), " ", c.Problems)
}

func TestFiles(t *testing.T) {
	const (
		oneMail  = " / 1 message read as mail, 0 skipped []"
		twoMails = " / 2 messages read as mbox, 0 skipped []"
		twoLines = " / 2 messages read as text with one message a line, 0 skipped []"
		export   = "Entry ID,Name,Comment or Message,User Agent\n1,Ann,\"Hello,\nit is \"\"me\"\"\",Mozilla/5.0 (X11; Linux x86_64)\n2,Bob,,x\n3,Cy,Bye,x\n"
		exported = "Hello,\nit is \"me\"|Bye / 2 messages read as CSV, column \"Comment or Message\", 1 skipped [line 4 has no message]"
	)
	for _, e := range []struct{ name, text, want string }{
		{"a", second, "Bye" + oneMail},
		{"a", "Subject: Alone\n\nBye", "Bye" + oneMail},
		{"a.txt", "DKIM-Signature: v=1;\n\tb=abc\nOrganization: x\nTo: a@example.com\n\nBye", "Bye" + oneMail},
		{"a", inParts, "Grüße" + oneMail},
		{"a", "Subject: x\nTo: a@example.com\n\nGr\xfc\xdfe", " / no messages, 1 skipped [the mail is not in the charset that it names]"},
		{"1.emlx", fmt.Sprintf("%-10d\n%s<?xml version=\"1.0\"?>\n<plist><dict/></plist>\n", len(second), second), "Bye" + oneMail},
		{"a", "Subject: x\nTo: a@example.com\nbroken\n\nBye", " / no messages, 1 skipped [the mail has malformed headers]"},
		{"a.eml", "Content-Type: multipart/alternative; boundary=\"--=_1\"\n\n----=_1\nContent-Type: text/calendar\n\nBEGIN\n----=_1\n\nBye\n----=_1--\n", "Bye" + oneMail},
		{"a.eml", "Content-Type: text/html\n\n<title>x</title><script>a<b</script><!-- a > b --><p>Tom&nbsp;&amp; J&ouml;rg</p>", "Tom & Jörg" + oneMail},
		{"a.eml", "Content-Type: text/plain; charset=us-ascii\n\nGrüße", "Grüße" + oneMail},
		{"a.eml", "Content-Type: multipart/mixed; boundary=b\n\n--b\n\nA report\n--b\nContent-Type: message/rfc822; x-spam-type=original\n\n" + second + "--b--\n", "Bye" + oneMail},
		{"a", dated + "X-Gmail-Labels: Inbox\n" + first + "\n" + dated + "X-Gmail-Labels: Spam,Unread\n" + second, errGmailMixed.Error()},
		{"u.1", "2 M1e C6\n\x01\x02N 00A0\n" + second, errNotMessages.Error()},

		{"a", "\n" + dated + first + "\n" + dated + second, bothMails + twoMails},
		{"a", "From \n" + first + "\nFrom \n" + second, bothMails + twoMails},
		{"a", "From ann\n" + first + "From - \n" + second, bothMails + twoMails},
		{"a", dated + "Content-Transfer-Encoding: base64\n\naGk=\n\n" + dated + "To: a@example.com\n\n>From me\n\nFrom now on\nNote: x\n", "hi|From me\n\nFrom now on\nNote: x" + twoMails},
		{"a", dated + first + "\n" + dated + "no header\n\nx\n\n" + dated + second, bothMails + " / 2 messages read as mbox, 1 skipped [mail 2 has malformed headers]"},
		{"a", dated + "X-Mozilla-Status: 0009\n" + first + "\n" + dated + second, "Bye / 1 message read as mbox, 1 skipped [mail 1 was deleted]"},

		{"a.csv", export, exported},
		{"a.txt", export, exported},
		{"a.csv", "Export\n\nName;Nachricht\r\nJörg;Grüße, Jörg\r\n", `Grüße, Jörg / 1 message read as CSV, column "Nachricht", 0 skipped []`},
		{"a.csv#column=2", "Name,How can we help?\nAnn,My order has not come yet", `My order has not come yet / 1 message read as CSV, column "How can we help?", 0 skipped []`},
		{"a.csv", "message\nHello, you\n\"Two\nlines\"", "Hello, you|Two\nlines / 2 messages read as CSV, column \"message\", 0 skipped []"},
		{"a.csv#column=2", "1,My order has not come yet\n2,Where is my parcel please", "My order has not come yet|Where is my parcel please / 2 messages read as CSV, column 2, 0 skipped []"},
		{"a.csv#column=b", "a,b\nx,y", `y / 1 message read as CSV, column "b", 0 skipped []`},
		{"a.csv", "Name,Question,Comments\nAnn,a b c,d e f", `line 1: it is not clear which column has the messages: add #column=<name or number> to the path, with one of "Name", "Question", "Comments"`},
		{"a.csv#column=c", "Name,b\nx,y", `line 1: it has no column "c": after #column=, write one of "Name", "b"`},
		{"a.csv", "label,text\nham,Hello\nspam,Win", `line 1: column "label" marks only some rows as spam: put those in a file of their own`},
		{"a.csv", "text,spam\n" + strings.Repeat("Win,1\n", sampleRows) + "Hello,0", `line 1: column "spam" marks only some rows as spam: put those in a file of their own`},
		{"a", "ham\tHello, are you there now\nspam\tWin a big prize today", "line 1: column 1 marks only some rows as spam: put those in a file of their own"},

		{"a.txt", "\ufeffFrom now on\r\n\r\ntwo\r", "From now on|two" + twoLines},
		{"a.txt", "Subject: cheap pills\nSubject: loans\n\n", "Subject: cheap pills|Subject: loans" + twoLines},
		{"a.txt", "Date: Friday suits me\nThanks for that", "Date: Friday suits me|Thanks for that" + twoLines},
		{"a.txt", "Hello, I have a question\nHi, call me", "Hello, I have a question|Hi, call me" + twoLines},
		{"a.txt", "Grüße\nCaf\xe9", "line 2 is not UTF-8: save the file as UTF-8"},
		{"a.msg", "\xd0\xcf\x11\xe0\x00\x00", errNotMessages.Error()},
		{"a.json", `{"message":"Hello"}`, errNotMessages.Error()},
	} {
		name, _, _ := strings.Cut(e.name, "#")
		path := testbed.WriteFile(t, name, e.text)
		if got := strings.TrimPrefix(outcome(path+e.name[len(name):]), path+": "); got != e.want {
			t.Errorf("%q:\n got %q\nwant %q", e.text, got, e.want)
		}
	}
}

func writeFolder(t *testing.T, files map[string]string) string {
	dir := t.TempDir()
	for name, text := range files {
		testbed.Must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		testbed.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	return dir
}

func TestAMaildirGivesOnlyItsOwnMail(t *testing.T) {
	dir := writeFolder(t, map[string]string{
		"cur/1.host,S=5:2,S": first, "new/2.host": second, "new/3.host": "no header\n", "tmp/4.host": second, ".Junk/cur/5.host": "Subject: Win\n\nPrize", ".Junk/new/.keep": "",
		"dovecot-uidlist": "3 V1 N3\n1 :1.host\n", "dovecot.index.log": "\x01\x03\x00\x00\xff", "dovecot-keywords": "0 Junk\n", "subscriptions": "Junk\n", "notes": "some notes\n",
	})
	want := bothMails + " / 2 messages read as mail, 8 skipped [.Junk is another mail folder: name it to read it dovecot-keywords is not mail"
	if got := outcome(dir); !strings.HasPrefix(got, want) {
		t.Errorf("got %q", got)
	}
	if got := outcome(filepath.Join(dir, ".Junk")); !strings.HasPrefix(got, "Prize / ") {
		t.Errorf("a folder that is named gave %q", got)
	}
}

func TestAFolderSkipsWhatIsTrashedOrPacked(t *testing.T) {
	dir := writeFolder(t, map[string]string{"cur/1.host:2,STa": first, "new/2.host": second, "old.zip": "PK\x03\x04"})
	if got := outcome(dir); !strings.HasPrefix(got, "Bye / 1 message read as mail, 2 skipped") {
		t.Errorf("got %q", got)
	}
}

func TestAFolderMayMixFormats(t *testing.T) {
	dir := writeFolder(t, map[string]string{"a.eml": inParts, "b": dated + second, "c.txt": "one\ntwo", "d.png": "\x89PNG\x00"})
	want := "Grüße|Bye|one|two / 1 message read as mail, 1 message read as mbox, 2 messages read as text with one message a line, 1 skipped [d.png is not mail, CSV or plain text]"
	if got := outcome(dir); got != want {
		t.Errorf("got %q", got)
	}
	if got := outcome(writeFolder(t, map[string]string{"pitches": "one"})); !strings.HasPrefix(got, "one / ") {
		t.Errorf("with no mail beside it, text gave %q", got)
	}
}

func TestAnyMessagesReadBack(t *testing.T) {
	words := rapid.SampledFrom([]string{"word", " ", ",", ";", `"`, "\n", "\n\n", "\nFrom me\n", "\n>From ", "\nSubject: x\n", "é", "\t", "\n" + dated})
	message := rapid.Map(rapid.SliceOfN(words, 0, 8), func(words []string) string { return "Hi " + strings.Join(words, "") + " bye" })
	rapid.Check(t, func(t *rapid.T) {
		messages := rapid.SliceOfN(message, 1, 5).Draw(t, "messages")
		var mbox, export strings.Builder
		rows := [][]string{{"Email", "your-message", "Date"}}
		for _, text := range messages {
			mbox.WriteString(rapid.SampledFrom([]string{dated, "From \n"}).Draw(t, "separator") + "Subject: x\n\n")
			for line := range strings.Lines(text + "\n\n") {
				if strings.HasPrefix(strings.TrimLeft(line, ">"), "From ") {
					line = ">" + line
				}
				mbox.WriteString(line)
			}
			rows = append(rows, []string{"ann@example.com", text, "2030-01-02"})
		}
		w := csv.NewWriter(&export)
		w.Comma = rapid.SampledFrom([]rune(",;\t")).Draw(t, "comma")
		if err := w.WriteAll(rows); err != nil {
			t.Fatal(err)
		}
		for _, text := range []string{mbox.String(), export.String()} {
			if c, err := parse([]byte(text), hints{}); err != nil || !slices.Equal(c.Messages, messages) {
				t.Fatalf("%q gave %+v, %v", text, c, err)
			}
		}
	})
}
