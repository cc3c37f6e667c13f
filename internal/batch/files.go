package batch

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/sky"
)

// Expand turns the names that a user gave into FITS files. A folder stands for those in it, and a
// wildcard that no shell expanded, as on Windows, for those that match. Masks and weight maps of
// other files among them are dropped, and so is a name given twice.
func Expand(names []string) ([]string, error) {
	var paths []string
	seen := map[string]bool{}
	for _, name := range names {
		found, err := expand(name)
		if err != nil {
			return nil, err
		}
		for _, path := range found {
			if clean := filepath.Clean(path); !seen[clean] {
				seen[clean] = true
				paths = append(paths, path)
			}
		}
	}
	return ingest.WithoutCompanions(paths), nil
}

func expand(name string) ([]string, error) {
	info, err := os.Stat(name)
	switch {
	case err == nil && info.IsDir():
		return framesIn(name)
	case err != nil && strings.ContainsAny(name, "*?"):
		matches, _ := filepath.Glob(name)
		if len(matches) == 0 {
			return nil, fmt.Errorf("no file matches %s", name)
		}
		return matches, nil
	}
	return []string{name}, nil
}

func framesIn(folder string) (paths []string, err error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		name := strings.TrimSuffix(strings.ToLower(entry.Name()), ".gz")
		if !entry.IsDir() && !strings.HasPrefix(name, ".") && slices.Contains([]string{".fits", ".fit", ".fts", ".fz"}, filepath.Ext(name)) {
			paths = append(paths, filepath.Join(folder, entry.Name()))
		}
	}
	if len(paths) == 0 {
		return nil, fmt.Errorf("the folder %s holds no file that ends in .fits, .fit, .fts or .fz", folder)
	}
	return paths, nil
}

// SameFile reports whether two paths name one file that exists.
func SameFile(a, b string) bool {
	first, _ := os.Stat(a)
	second, _ := os.Stat(b)
	return os.SameFile(first, second)
}

// frame is a file and what its header says.
type frame struct {
	path          string
	header        *sky.Exposure
	width, height int // known once measured
}

// measure finds the image's size, and stops the reading before its pixels.
func (f *frame) measure(o ingest.ReadOptions) {
	o.Admit = func(width, height int) error { f.width, f.height = width, height; return errors.ErrUnsupported }
	_, _ = ingest.ReadFile(f.path, o)
}

// sortByTime puts the earliest first. If a frame has no time it leaves the order as given, and says so.
func sortByTime(frames []frame) (warning string) {
	if i := slices.IndexFunc(frames, func(f frame) bool { return f.header.Start.IsZero() }); i >= 0 {
		return fmt.Sprintf("%s has no time in its header, so the files are taken in the order given; the instruments setting can name the card", frames[i].path)
	}
	slices.SortStableFunc(frames, func(a, b frame) int { return a.header.Midpoint().Compare(b.header.Midpoint()) })
	return ""
}
