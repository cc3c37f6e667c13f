//go:build integration && unix

package chaos

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/diastream/diastream/internal/sim"
)

// night is simulated files of several fields.
type night struct {
	dir        string
	references []string
	exposures  []string // in time order
}

// newNight writes small frames, with a few changing sources in each field.
func newNight(t *testing.T, fields, exposures int) night {
	n := night{dir: t.TempDir(), exposures: make([]string, exposures)}
	for field := range fields {
		scene := sim.Sparse(256, 256, uint64(field+1))
		scene.Changes, scene.Stars = 6, 60
		scene.RA, scene.Dec = 10+5*float64(field), 20
		run := scene.Night((exposures+fields-1)/fields, 12*time.Hour)
		n.references = append(n.references, n.write(t, run.Reference, field, "reference"))
		for i := field; i < exposures; i += fields {
			n.exposures[i] = n.write(t, run.Exposure(i/fields), field, fmt.Sprintf("%04d", i))
		}
	}
	return n
}

func (n night) write(t *testing.T, frame *sim.Frame, field int, name string) string {
	frame.Key.Field = fmt.Sprint("field", field)
	path := filepath.Join(n.dir, fmt.Sprintf("%s-%s.fits", name, frame.Key.Field))
	check(t, frame.WriteFile(path))
	return path
}

// prepare gives a site the night's references, and lets it read the night's folder.
func (n night) prepare(s *site) *site {
	s.Helper()
	s.settings["ALLOW_FOLDER"], s.settings["SEND"] = n.dir, "path"
	for _, reference := range n.references {
		s.run("reference", "add", reference)
	}
	return s
}
