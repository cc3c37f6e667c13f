package ingest

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/diastream/diastream/internal/fits"
)

// fitsFile is an open file and the HDU of it that was asked for, if any.
type fitsFile struct {
	*fits.File
	path, selector string
	handle         *os.File // nil if the bytes are not from a path
}

func splitSelector(name string) (path, selector string) {
	if i := strings.LastIndexByte(name, '['); i >= 0 && strings.HasSuffix(name, "]") {
		return name[:i], strings.TrimSpace(name[i+1 : len(name)-1])
	}
	return name, ""
}

func openFITS(name string, limits fits.Limits) (*fitsFile, error) {
	f := &fitsFile{path: name}
	info, err := os.Stat(name)
	if err != nil { // a file's own name may end in brackets
		f.path, f.selector = splitSelector(name)
		info, err = os.Stat(f.path)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", f.path, cmp.Or(errors.Unwrap(err), err))
	case info.IsDir():
		return nil, fmt.Errorf("%s: %w: it is a folder", name, ErrNotFITS)
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s: %w: it is a pipe or a device; save it to a file", name, ErrNotFITS)
	}
	if f.handle, err = os.Open(f.path); err != nil {
		return nil, err
	}
	if f.File, err = fits.Open(f.handle, info.Size(), limits); err != nil {
		f.close()
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return f, nil
}

func decodeFITS(content io.ReaderAt, size int64, name string, limits fits.Limits) (f *fitsFile, err error) {
	f = new(fitsFile)
	f.path, f.selector = splitSelector(name)
	if f.File, err = fits.Open(content, size, limits); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return f, nil
}

func (f *fitsFile) close() {
	if f.handle != nil {
		_ = f.handle.Close()
	}
}

func (f *fitsFile) name() string {
	if f.selector == "" {
		return f.path
	}
	return f.path + "[" + f.selector + "]"
}

// cards returns an HDU's cards, then the primary's.
func (f *fitsFile) cards(h *fits.HDU) fits.Header {
	if h.Index == 0 {
		return h.Header
	}
	return slices.Concat(h.Header, f.HDUs[0].Header)
}

// images returns the HDUs that may be exposures: those named so, or else all that are not named as
// something else.
func (f *fitsFile) images() []*fits.HDU {
	var named, unnamed []*fits.HDU
	for _, h := range f.HDUs {
		switch {
		case !h.IsImage():
		case roleOf(h) == roleScience:
			named = append(named, h)
		case roleOf(h) == roleUnknown:
			unnamed = append(unnamed, h)
		}
	}
	if len(named) > 0 {
		return named
	}
	// Much smaller ones are previews, kernels and the like.
	var largest float64
	area := func(h *fits.HDU) float64 { return float64(h.Axes[0]) * float64(h.Axes[1]) }
	for _, h := range unnamed {
		largest = max(largest, area(h))
	}
	return slices.DeleteFunc(unnamed, func(h *fits.HDU) bool { return h.Index > 0 && area(h) < largest/4 })
}

// image returns the HDU that was asked for, or else the first exposure.
func (f *fitsFile) image() (*fits.HDU, error) {
	if f.selector != "" {
		return f.find(f.selector)
	}
	if images := f.images(); len(images) > 0 {
		return images[0], nil
	}
	if i := slices.IndexFunc(f.HDUs, (*fits.HDU).IsImage); i >= 0 {
		return f.HDUs[i], nil
	}
	return nil, cmp.Or(f.Damage, fmt.Errorf("it holds no two-dimensional image, only %s", f.contents()))
}

// find returns the HDU with a number, an EXTNAME, or an EXTNAME and an EXTVER.
func (f *fitsFile) find(selector string) (*fits.HDU, error) {
	name, version, versioned := strings.Cut(strings.ToUpper(selector), ",")
	name = strings.Trim(name, ` '"`)
	index, err := strconv.Atoi(selector)
	for _, h := range f.HDUs {
		byName := h.Name() == name || name == "PRIMARY" && h.Index == 0
		if err == nil && h.Index == index || err != nil && byName && (!versioned || versionOf(h) == strings.TrimSpace(version)) {
			return h, nil
		}
	}
	return nil, cmp.Or(f.Damage, fmt.Errorf("it has no HDU [%s], only %s", selector, f.contents()))
}

func versionOf(h *fits.HDU) string { return cmp.Or(h.Header.Text("EXTVER"), "1") }

func (f *fitsFile) contents() string {
	const most = 8
	var list []string
	for _, h := range f.HDUs[:min(len(f.HDUs), most)] {
		list = append(list, describeHDU(h))
	}
	if len(f.HDUs) > most {
		list = append(list, fmt.Sprint(len(f.HDUs)-most, " more"))
	}
	return strings.Join(list, ", ")
}

func describeHDU(h *fits.HDU) string {
	holds := "no image"
	if len(h.Axes) > 0 {
		holds = h.Shape()
	} else if strings.Contains(h.Header.Text("XTENSION"), "TABLE") {
		holds = "a table"
	}
	return strings.Join(strings.Fields(fmt.Sprintf("[%d] %s (%s)", h.Index, h.Name(), holds)), " ")
}
