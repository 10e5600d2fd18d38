package archive

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

var errNoHeader = errors.New("it is not an archive from caddy riskgate export")

// Read passes on the text of each line, after checking it. It fails if the archive is not whole.
func Read(r io.Reader, visit func(text []byte, sofar Counts) error) error {
	text, err := textfile.Stream(r)
	if err != nil {
		return err
	}
	lines := bufio.NewScanner(text)
	lines.Buffer(nil, maxLine)
	var counts Counts
	begun, ended, number := false, false, 1
	for ; lines.Scan(); number++ {
		if len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		line, err := Parse(lines.Bytes())
		switch {
		case !begun && line.Format == 0:
			return errNoHeader
		case err != nil:
		case ended || begun && line.Format != 0:
			err = errors.New("another archive starts here: import each by itself")
		case line.Erasure != nil:
			counts.Erasures++
		case line.Site != nil:
			counts.Sites++
		case line.Rule != nil:
			counts.Rules++
		case line.Account != nil:
			counts.Accounts++
		case line.Snapshot != nil:
			counts.Snapshots++
		case line.End != nil && *line.End != counts:
			err = fmt.Errorf("the archive should have %v, but has %v", line.End, counts)
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		}
		if err := visit(lines.Bytes(), counts); err != nil {
			return err
		}
		begun, ended = true, line.End != nil
	}
	switch {
	case !begun:
		return errNoHeader
	case errors.Is(lines.Err(), bufio.ErrTooLong):
		return fmt.Errorf("line %d is 1 MiB or more", number)
	case lines.Err() != nil:
		return fmt.Errorf("line %d: %w", number, lines.Err())
	case !ended:
		return errors.New("the archive is cut short: its last line is missing")
	}
	return nil
}
