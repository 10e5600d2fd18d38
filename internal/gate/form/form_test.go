package form

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/intel"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
	"github.com/riskgate/caddy-riskgate/internal/scan/spool"
)

const (
	plainDocument     = `{\rtf1 Hello}`
	dangerousDocument = `{\rtf1{\field{\*\fldinst DDEAUTO nothing}}}`
)

var application = Form{Honeypot: "website", MaxUpload: 1 << 20}

// uploadOf has each file and then each field, given as name=value.
func uploadOf(t *testing.T, files []string, fields ...string) (r *http.Request, sent string) {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for _, file := range files {
		part, _ := form.CreateFormFile("file", "a.doc")
		fmt.Fprint(part, file)
	}
	for _, field := range fields {
		name, value, _ := strings.Cut(field, "=")
		_ = form.WriteField(name, value)
	}
	_ = form.Close()
	sent = body.String()
	r = httptest.NewRequestWithContext(t.Context(), "POST", "/", &body)
	r.Header.Set("Content-Type", form.FormDataContentType())
	return r, sent
}

func storeIn(t *testing.T, free int64) *spool.Store {
	return spool.New(t.TempDir(), func(string) int64 { return free })
}

func read(store *spool.Store, r *http.Request) (*Submitted, error) {
	held, err := application.Hold(r, store, spool.Sender{})
	if err != nil {
		return nil, err
	}
	return application.Read(r, held, 1000)
}

func TestEachOfSeveralUploadsGetsItsOwnFindings(t *testing.T) {
	store, screener := storeIn(t, 1<<30), Screener{
		Intel: new(intel.Sources),
		Time:  time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC),
	}
	var uploads sync.WaitGroup
	for _, test := range []struct {
		files  []string
		field  string
		raised []evaluate.Signal
	}{
		{[]string{plainDocument, "\x89PNG"}, "website=", nil},
		{[]string{plainDocument, dangerousDocument}, "website=", []evaluate.Signal{evaluate.DangerousUpload}},
		{[]string{"MZ\x00"}, "website=x", []evaluate.Signal{evaluate.Honeypot, evaluate.DangerousUpload}},
		{nil, "note=" + dangerousDocument, []evaluate.Signal{evaluate.DangerousUpload}},
	} {
		uploads.Go(func() {
			r, sent := uploadOf(t, test.files, test.field, widgetField+"=abc")
			submitted, err := read(store, r)
			if err != nil || submitted.Token != "abc" {
				t.Errorf("%q: %+v, %v", test.files, submitted, err)
				return
			}
			inDocuments, fault := submitted.ScanDocuments(t.Context(), &screener.Intel.URLs)
			var raised []evaluate.Signal
			for _, finding := range append(screener.ScreenFields(t.Context(), submitted).Findings, inDocuments...) {
				raised = append(raised, finding.Signal)
			}
			if left, _ := io.ReadAll(r.Body); !slices.Equal(raised, test.raised) || fault != nil || string(left) != sent {
				t.Errorf("%q: %v, %v, and %d bytes of %d are left", test.files, raised, fault, len(left), len(sent))
			}
		})
	}
	uploads.Wait()
}

func TestAnUploadIsRefusedForItsShapeBeforeAnyScan(t *testing.T) {
	for count, want := range map[int]error{20: nil, 21: errMalformedUpload} {
		r, _ := uploadOf(t, slices.Repeat([]string{plainDocument}, count))
		if _, err := read(storeIn(t, 1<<30), r); !errors.Is(err, want) {
			t.Errorf("%d documents: %v", count, err)
		}
	}
}

func TestAnUploadHasUpToItsLimit(t *testing.T) {
	for size, want := range map[int]error{1 << 20: nil, 1<<20 + 1: inspect.ErrTooLarge} {
		for _, length := range []int{size, -1} {
			r := httptest.NewRequestWithContext(t.Context(), "POST", "/", bytes.NewReader(make([]byte, size)))
			r.ContentLength = int64(length)
			if _, err := read(storeIn(t, 1<<30), r); !errors.Is(err, want) {
				t.Errorf("%d bytes, declared as %d: %v", size, length, err)
			}
		}
	}
}

func TestAnUploadThatFindsNoRoomIsLeftWhole(t *testing.T) {
	r, sent := uploadOf(t, []string{plainDocument})
	_, err := read(storeIn(t, 0), r)
	if left, _ := io.ReadAll(r.Body); !errors.Is(err, spool.ErrNoRoom) || string(left) != sent {
		t.Errorf("%v, and %d bytes of %d are left", err, len(left), len(sent))
	}
}
