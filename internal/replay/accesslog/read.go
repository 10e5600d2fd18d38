package accesslog

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

// Parsing takes longer than judging, so a few batches are parsed at once.
const batchLines, batchBytes, batches = 256, 512 << 10, 4

// batch is some lines on their way from the file to the caller. It is used again and again.
type batch struct {
	parser
	text    []byte
	ends    []int
	entries [batchLines]Entry
	parsed  chan error // gets why reading stopped after these lines, if it did
}

// Read calls visit for each line that is not blank, in order. The log may be gzipped, and
// each line may have any format. The entry and its request are visit's only until it returns.
func Read(log io.Reader, visit func(*Entry) error) error {
	text, err := textfile.Stream(log)
	if err != nil {
		return err
	}
	free, full := make(chan *batch, batches), make(chan *batch, batches)
	defer close(free)
	for range batches {
		free <- &batch{parsed: make(chan error, 1)}
	}
	go func() {
		lines, number := bufio.NewReaderSize(text, maxLine), 0
		for b := range free {
			err := b.fill(lines, &number)
			go func() { b.parseAll(); b.parsed <- err }()
			if full <- b; err != nil {
				return
			}
		}
	}()
	header := http.Header{}
	for {
		b := <-full
		stopped := <-b.parsed
		for i := range b.ends {
			entry := &b.entries[i]
			if entry.Problem == nil {
				entry.giveHeader(header)
			}
			if err := visit(entry); err != nil {
				return err
			}
		}
		if errors.Is(stopped, io.EOF) {
			return nil
		} else if stopped != nil {
			return fmt.Errorf("it is damaged or cut short: %w", stopped)
		}
		free <- b
	}
}

func (b *batch) fill(lines *bufio.Reader, number *int) error {
	for b.text, b.ends = b.text[:0], b.ends[:0]; len(b.ends) < batchLines && len(b.text) < batchBytes; {
		line, err := lines.ReadSlice('\n')
		var problem error
		for ; errors.Is(err, bufio.ErrBufferFull); _, err = lines.ReadSlice('\n') {
			line, problem = nil, errTooLong
		}
		if *number++; err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		// A log that was truncated under its writer starts with zeros.
		if line = bytes.Trim(line, " \t\r\n\x00"); len(line) > 0 || problem != nil {
			entry := &b.entries[len(b.ends)]
			*entry, b.text = Entry{Line: *number, Problem: problem, Request: entry.Request, headers: entry.headers[:0]}, append(b.text, line...)
			b.ends = append(b.ends, len(b.text))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *batch) parseAll() {
	start := 0
	for i, end := range b.ends {
		if entry := &b.entries[i]; entry.Problem == nil {
			entry.Problem = b.parse(b.text[start:end], entry)
		}
		start = end
	}
}
