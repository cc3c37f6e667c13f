// Package submit turns the files and URIs that a user names into exposure messages.
package submit

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/batch"
	"github.com/diastream/diastream/sky"
)

// Options says what goes into the messages.
type Options struct {
	// Template has what every message shares: a field, say, or a mask.
	Template ingest.Message
	// HDUs, if any, each get a message of their own.
	HDUs []string
	Read ingest.ReadOptions
	// InlineBytes is the size up to which a file travels in its message, if no other file goes with it.
	InlineBytes int64
	// MustInline makes it an error if a file cannot.
	MustInline bool
}

// Exposure is a message that is ready but for the file's bytes.
type Exposure struct {
	Key   sky.Key
	Start time.Time // zero if unknown

	message ingest.Message
	inline  bool
}

// DescribeAll is [Describe] for many names, among them folders and wildcards. It leaves out masks
// and weight maps, and puts the earliest exposure first unless some time is unknown.
func DescribeAll(names []string, o Options) (exposures []Exposure, refusals []error) {
	var files []string
	for _, name := range names {
		if remote(name) {
			files = append(files, name)
		} else if found, err := batch.Expand([]string{name}); err != nil {
			refusals = append(refusals, err)
		} else {
			files = append(files, found...)
		}
	}
	for _, file := range ingest.WithoutCompanions(files) {
		described, err := Describe(file, o)
		if exposures = append(exposures, described...); err != nil {
			refusals = append(refusals, err)
		}
	}
	if !slices.ContainsFunc(exposures, func(e Exposure) bool { return e.Start.IsZero() }) {
		slices.SortStableFunc(exposures, func(a, b Exposure) int { return a.Start.Compare(b.Start) })
	}
	return exposures, refusals
}

// Describe returns the exposures of a URI, or of a path, which may end in [2] or [SCI]. It reads a
// local file's headers, and so refuses one that no worker could use.
func Describe(name string, o Options) ([]Exposure, error) {
	m, hdus := o.Template, o.HDUs
	m.URI = name
	if uri, hdu := splitHDU(name); hdu != "" {
		m.URI, hdus = uri, []string{hdu}
	}
	if len(hdus) == 0 {
		hdus = []string{""}
	}
	var exposures []Exposure
	for _, m.HDU = range hdus {
		e := Exposure{message: m, Key: m.Key(sky.Key{})}
		if err := e.describe(o); err != nil {
			return nil, err
		}
		exposures = append(exposures, e)
	}
	return exposures, nil
}

func (e *Exposure) describe(o Options) (err error) {
	m := &e.message
	if !remote(m.URI) {
		header, err := ingest.ReadHeader(withHDU(m.URI, m.HDU), o.Read)
		if err != nil {
			return err
		}
		e.Key, e.Start = m.Key(header.Key), header.Start
		mask, variance, noise, weight := ingest.Companions(m.URI)
		if m.Mask = cmp.Or(m.Mask, mask); m.Variance+m.Noise+m.Weight == "" {
			m.Variance, m.Noise, m.Weight = variance, noise, weight
		}
	}
	for _, uri := range e.uris() {
		if local(*uri) {
			if *uri, err = filepath.Abs(*uri); err != nil {
				return err
			}
		}
	}
	if _, err := m.Encode(); err != nil {
		return fmt.Errorf("%s: %w", m.FileName(), err)
	}
	return e.chooseForm(o)
}

func (e *Exposure) chooseForm(o Options) error {
	for _, path := range e.Paths() {
		if _, err := os.Stat(path); err != nil {
			return err
		}
	}
	if info, err := os.Stat(e.message.URI); err == nil && len(e.Paths()) == 1 {
		e.inline = info.Size() <= o.InlineBytes
	}
	if o.MustInline && !e.inline {
		return fmt.Errorf("%s: only a local file of up to %d bytes, with no mask or weight file, can travel in its message", e.Name(), o.InlineBytes)
	}
	return nil
}

func (e *Exposure) uris() []*string {
	m := &e.message
	return []*string{&m.URI, &m.Mask, &m.Weight, &m.Variance, &m.Noise}
}

// Name returns the file's base name, and the HDU if one was chosen.
func (e *Exposure) Name() string { return withHDU(e.message.FileName(), e.message.HDU) }

// Paths returns the local files that a worker will have to open.
func (e *Exposure) Paths() (paths []string) {
	for _, uri := range e.uris() {
		if path, _ := splitHDU(*uri); local(*uri) && (!e.inline || uri != &e.message.URI) {
			paths = append(paths, path)
		}
	}
	return paths
}

// Message returns the message, for which it reads the file if that is to travel in it.
func (e *Exposure) Message() (m ingest.Message, err error) {
	if m = e.message; e.inline {
		m.Name = m.FileName()
		m.FITS, err = os.ReadFile(m.URI)
		m.URI = ""
	}
	return m, err
}

func remote(name string) bool { return strings.Contains(name, "://") }

// local reports whether a name is a path, rather than a URI, an HDU of the image's file, or none.
func local(name string) bool {
	path, _ := splitHDU(name)
	return path != "" && !remote(name) && !strings.EqualFold(name, "none")
}

func splitHDU(name string) (path, hdu string) {
	i := strings.LastIndexByte(name, '[')
	if i < 0 || !strings.HasSuffix(name, "]") {
		return name, ""
	}
	if _, err := os.Stat(name); err == nil { // the file's own name ends in brackets
		return name, ""
	}
	return name[:i], name[i+1 : len(name)-1]
}

func withHDU(path, hdu string) string {
	if hdu == "" {
		return path
	}
	return path + "[" + hdu + "]"
}
