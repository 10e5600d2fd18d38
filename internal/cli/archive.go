package cli

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/records/archive"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/store/embedded"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
	"github.com/riskgate/caddy-riskgate/internal/store/ledger"
	"github.com/riskgate/caddy-riskgate/internal/store/sitedb"
	"github.com/riskgate/caddy-riskgate/internal/util/durable"
)

// A part that is sent has up to this many bytes, and sites, which take longer.
const importPartSize, importPartSites = 1 << 20, 100

func (c *Caddy) exportCommand() *cobra.Command {
	var dataDir string
	var force bool
	export := &cobra.Command{
		Use: "export <file>", Short: "Writes history, sites, keys, credits, rules and accounts to an archive", Args: cobra.ExactArgs(1),
		Long: "Writes history, sites, keys, credits, rules and accounts to an archive. A name that ends in .gz is compressed, and - is standard output.",
		RunE: func(cmd *cobra.Command, args []string) error {
			if _, err := os.Stat(args[0]); err == nil && !force && args[0] != "-" {
				return fmt.Errorf("%s exists: choose another name, or give --force", args[0])
			}
			source, err := c.openArchiveSource(cmd, dataDir)
			if err != nil {
				return err
			}
			defer func() { _ = source.Close() }()
			var counts archive.Counts
			progress := newProgress(cmd)
			if err := writeWhole(args[0], cmd.OutOrStdout(), func(w io.Writer) error {
				return archive.Read(source, func(line []byte, sofar archive.Counts) error {
					counts = sofar
					progress.tell("%d snapshots so far", counts.Snapshots)
					_, err := fmt.Fprintf(w, "%s\n", line)
					return err
				})
			}); err != nil {
				return fmt.Errorf("the export failed: %w", err)
			}
			cmd.PrintErrf("Exported %d sites and %d snapshots, and %d account records.\n", counts.Sites, counts.Snapshots, counts.Accounts)
			if counts.Rules > 0 {
				cmd.PrintErrf("It has %d live rules, counting those that were removed.\n", counts.Rules)
			}
			return nil
		},
	}
	export.Flags().StringVar(&dataDir, "data-dir", "", "read the embedded store in this data_dir, which no server may be using for history or sites")
	export.Flags().BoolVar(&force, "force", false, "replace the file")
	return export
}

func (c *Caddy) openArchiveSource(cmd *cobra.Command, dataDir string) (io.ReadCloser, error) {
	if dataDir == "" {
		return c.endpointOf(cmd).open(get("/archive", nil))
	}
	stores, err := openStopped(cmd, dataDir)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", dataDir, errors.Join(err, stores.close()))
	}
	reader, writer := io.Pipe()
	go func() {
		err := archive.Write(context.Background(), writer, stores.Contents, clock.System.Now())
		writer.CloseWithError(errors.Join(err, stores.close()))
	}()
	return reader, nil
}

// stoppedStores are those of a data_dir that no server is using.
type stoppedStores struct {
	archive.Contents
	opened []io.Closer
}

// openStopped fails for a store that awaits repair, since its archive would pass for the whole.
func openStopped(cmd *cobra.Command, dataDir string) (s *stoppedStores, err error) {
	s = new(stoppedStores)
	if _, err := os.Stat(filepath.Join(dataDir, sitedb.Folder, "FORMAT")); err != nil {
		return s, fmt.Errorf("it holds no embedded store: %w", err)
	}
	sites, err := sitedb.Open(filepath.Join(dataDir, sitedb.Folder), zap.NewNop)
	if err != nil {
		return s, fmt.Errorf("%w; to export from a running server, leave out --data-dir", err)
	}
	s.Sites, s.opened = sites, append(s.opened, sites)
	history, err := embedded.Open(filepath.Join(dataDir, embedded.Folder), embedded.KeepAll)
	if err != nil {
		return s, err
	}
	s.History, s.opened = history, append(s.opened, history)
	if s.Rules, err = live.Read(dataDir, clock.System.Now()); err != nil {
		return s, err
	}
	if s.Erased, err = erasure.Read(dataDir); err != nil {
		return s, err
	}
	accounts, err := ledger.Open(ledger.Offline(filepath.Join(dataDir, ledger.Folder)))
	switch {
	case errors.Is(err, kv.ErrLocked): // A server that has moved to PostgreSQL still has them.
		cmd.PrintErrln("Accounts are left out, since a server is using them.")
	case err != nil:
		return s, err
	default:
		s.Ledgers, s.opened = []archive.Ledger{accounts}, append(s.opened, accounts)
	}
	return s, aside.Describe(aside.In(dataDir), dataDir)
}

func (s *stoppedStores) close() (err error) {
	for _, store := range s.opened {
		err = errors.Join(err, store.Close())
	}
	return err
}

func writeWhole(path string, stdout io.Writer, write func(io.Writer) error) error {
	if path == "-" {
		return writeBuffered(stdout, write)
	}
	return durable.WriteFile(path, func(file io.Writer) error {
		if !strings.HasSuffix(path, ".gz") {
			return writeBuffered(file, write)
		}
		zipped, _ := gzip.NewWriterLevel(file, gzip.BestSpeed) // The level is valid.
		return errors.Join(writeBuffered(zipped, write), zipped.Close())
	})
}

func writeBuffered(w io.Writer, write func(io.Writer) error) error {
	buffered := bufio.NewWriterSize(w, 256<<10)
	return cmp.Or(write(buffered), buffered.Flush())
}

// openInput opens a file, or standard input for "-".
func openInput(cmd *cobra.Command, path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(cmd.InOrStdin()), nil
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s is a folder", path)
	}
	return os.Open(path) //nolint:gosec // The operator names the file.
}

func (c *Caddy) importCommand() *cobra.Command {
	return &cobra.Command{
		Use: "import <file>", Short: "Adds an archive to a running server's store", Args: cobra.ExactArgs(1),
		Long: "Adds an archive to a running server's store. It adds nothing twice, and removes only the rules that the archive has as removed, so after a failure, run it again. - is standard input.",
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := openInput(cmd, args[0])
			if err != nil {
				return err
			}
			defer func() { _ = file.Close() }()
			to, progress := &importer{server: c.endpointOf(cmd)}, newProgress(cmd)
			err = archive.Read(file, func(line []byte, sofar archive.Counts) error {
				progress.tell("%d rules and %d snapshots so far", sofar.Rules, sofar.Snapshots)
				return to.add(line, sofar)
			})
			// What came before a damaged line is good, and may be all that there is.
			err = cmp.Or(err, to.send())
			cmd.PrintErrf("Imported %d sites and %d snapshots. %d more were there already, erased, or older than max_age.\n",
				to.sent.Sites, to.added, to.sent.Snapshots-to.added)
			if to.sent.Rules > 0 {
				cmd.PrintErrf("Added %d live rules. %d more were there already, or have ended or been removed.\n", to.addedRules, to.sent.Rules-to.addedRules)
			}
			if to.sent.Accounts > 0 {
				cmd.PrintErrf("Merged %d account records.\n", to.sent.Accounts)
			}
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return nil
		},
	}
}

type importer struct {
	server     endpoint
	part       bytes.Buffer
	read, sent archive.Counts
	// These count the snapshots and the rules that were new.
	added, addedRules int
}

func (i *importer) add(line []byte, sofar archive.Counts) error {
	i.part.Write(line)
	i.part.WriteByte('\n')
	i.read = sofar
	if i.part.Len() < importPartSize && i.read.Sites-i.sent.Sites < importPartSites {
		return nil
	}
	return i.send()
}

func (i *importer) send() error {
	defer i.part.Reset()
	if i.part.Len() == 0 {
		return nil
	}
	counts, err := ask[archive.Counts](i.server, adminCall{http.MethodPost, "/archive", i.part.Bytes()})
	if err != nil {
		return err
	}
	i.sent, i.added = i.read, i.added+counts.Snapshots
	i.addedRules += counts.Rules
	return nil
}
