package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAFailedWriteKeepsTheOldFileAndLeavesNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new folder", "fit.json")
	if err := WriteJSON(path, 1); err != nil {
		t.Fatal(err)
	}
	full := errors.New("disk full")
	err := Write(path, func(w io.Writer) error {
		_, _ = w.Write(make([]byte, 1<<20))
		return full
	})
	if !errors.Is(err, full) || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v", err)
	}
	kept, _ := os.ReadFile(path)
	entries, _ := os.ReadDir(filepath.Dir(path))
	if string(kept) != "1\n" || len(entries) != 1 {
		t.Errorf("left %q among %v", kept, entries)
	}
}
