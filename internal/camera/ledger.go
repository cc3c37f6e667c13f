package camera

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/diastream/diastream/internal/atomicfile"
)

const (
	ledgerHeading = "diastream submitted files, version 1\n"
	ledgerLine    = "%d %d %q\n"
)

// ledger is a list of handled files that only grows while it is open. A line lost in a crash
// means a file handled twice, which is safe.
type ledger struct {
	handled map[file]bool
	out     *os.File
}

// openLedger forgets the files that are no longer present, unless none is: an empty folder may be
// one that is not mounted yet.
func openLedger(path string, present []file) (*ledger, error) {
	handled, err := readLedger(path)
	if err != nil {
		return nil, err
	}
	l := &ledger{handled: handled}
	if len(present) > 0 {
		l.handled = map[file]bool{}
		for _, f := range present {
			if handled[f] {
				l.handled[f] = true
			}
		}
	}
	err = atomicfile.Write(path, func(w io.Writer) error {
		_, err := io.WriteString(w, ledgerHeading)
		for f := range l.handled {
			fmt.Fprintf(w, ledgerLine, f.size, f.modified, f.path) // w is buffered, and keeps an error for later
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	l.out, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	return l, err
}

func readLedger(path string) (map[file]bool, error) {
	handled := map[file]bool{}
	saved, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	lines, ours := strings.CutPrefix(string(saved), ledgerHeading)
	if !ours && len(saved) > 0 {
		return nil, fmt.Errorf("%s is not a list of submitted files that this build can read", path)
	}
	for line := range strings.Lines(lines) {
		var f file
		if _, err := fmt.Sscanf(line, ledgerLine, &f.size, &f.modified, &f.path); err == nil {
			handled[f] = true
		}
	}
	return handled, nil
}

func (l *ledger) add(f file) error {
	l.handled[f] = true
	_, err := fmt.Fprintf(l.out, ledgerLine, f.size, f.modified, f.path)
	return err
}

func (l *ledger) close() { _ = l.out.Close() }
