package camera

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

// night is a watch whose polls and clock the test drives.
type night struct {
	*testing.T
	Watcher
	state    *watch
	now      time.Time
	warnings []error
	refusal  error
}

func newNight(t *testing.T) *night {
	n := &night{T: t, now: time.Unix(1e9, 0)}
	n.Watcher = Watcher{
		Folder: t.TempDir(), Ledger: filepath.Join(t.TempDir(), "new", "ledger"), Settle: time.Second,
		Warn: func(err error) { n.warnings = append(n.warnings, err) },
	}
	return n
}

func (n *night) restart() {
	n.Helper()
	state, err := n.begin()
	if err != nil {
		n.Fatal(err)
	}
	n.Cleanup(state.ledger.close)
	n.state = state
}

func (n *night) write(name, content string) {
	n.Helper()
	path := filepath.Join(n.Folder, name)
	n.now = n.now.Add(time.Millisecond)
	err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(content), 0o644), os.Chtimes(path, n.now, n.now))
	if err != nil {
		n.Fatal(err)
	}
}

// expect polls once, a second later.
func (n *night) expect(want ...string) {
	n.Helper()
	n.now = n.now.Add(time.Second)
	var got []string
	err := n.state.handOver(n.Context(), n.state.ready(n.now), func(path string) error {
		got = append(got, filepath.Base(path))
		return n.refusal
	})
	if err != nil || !slices.Equal(got, want) {
		n.Fatalf("handled %q, %v; want %q", got, err, want)
	}
}

func TestFilesComeOnceSettledAndOldestFirst(t *testing.T) {
	n := newNight(t)
	n.Ignore = []string{"bias*"}
	n.restart()
	for _, name := range []string{"z.FITS", "2026-12-21/a b.fits.fz", "growing.fit", ".z.fits", ".part/c.fits", "log.txt", "Bias1.fits"} {
		n.write(name, "x")
	}
	n.expect()
	n.write("growing.fit", "xx")
	n.expect("z.FITS", "a b.fits.fz")
	n.expect("growing.fit")
	n.write("z.FITS", "y")
	n.expect()
	n.expect("z.FITS")
	n.expect()
}

func TestMasksAndWeightsAreNoExposures(t *testing.T) {
	n := newNight(t)
	n.restart()
	n.write("c4d_ood_r.fits", "x")
	n.expect()
	n.write("c4d_ooi_r.fits", "x")
	n.expect()
	n.expect("c4d_ooi_r.fits")
	n.write("c4d_oow_r.fits", "x")
	n.expect()
	n.expect()
}

func TestARestartSendsOnlyWhatCameMeanwhile(t *testing.T) {
	n := newNight(t)
	n.write("first \"é\".fits", "x")
	n.restart()
	n.expect()
	n.expect("first \"é\".fits")
	if _, err := n.state.ledger.out.WriteString(`1 10 "torn by a cra`); err != nil {
		t.Fatal(err)
	}
	n.write("second.fits", "x")
	n.restart()
	n.expect()
	n.expect("second.fits")

	n.write("third.fits", "x")
	n.NewOnly = true
	n.restart()
	n.write("fourth.fits", "x")
	n.expect()
	n.expect("fourth.fits")
}

func TestASkippedFileIsTriedAgainWhenItChanges(t *testing.T) {
	n := newNight(t)
	n.restart()
	n.write("slow.fits", "half")
	n.refusal = fmt.Errorf("%w: truncated", ErrSkip)
	n.expect()
	n.expect("slow.fits")
	n.expect()
	n.refusal = nil
	n.write("slow.fits", "half and half")
	n.expect()
	n.expect("slow.fits")
	if len(n.warnings) != 1 {
		t.Errorf("warnings: %v", n.warnings)
	}
}

func TestAnotherFileIsNotTakenForTheLedger(t *testing.T) {
	n := newNight(t)
	n.write("notes.txt", "precious")
	n.Ledger = filepath.Join(n.Folder, "notes.txt")
	_, err := n.begin()
	if kept, _ := os.ReadFile(n.Ledger); err == nil || string(kept) != "precious" {
		t.Errorf("error %v, and the file holds %q", err, kept)
	}
}
