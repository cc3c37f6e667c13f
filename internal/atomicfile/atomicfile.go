// Package atomicfile writes files that appear whole or not at all.
package atomicfile

import (
	"bufio"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// File is an output that takes its name only on Commit. Until then an older file of that name is untouched.
type File struct {
	*bufio.Writer
	temporary *os.File
	path      string
}

// Create starts the file at path, making its folder if need be. Call Discard when done with it.
func Create(path string) (*File, error) {
	dir, name := filepath.Split(path)
	if err := os.MkdirAll(filepath.Clean(dir), 0o777); err != nil {
		return nil, failure(path, err)
	}
	// Not os.CreateTemp, whose files only their owner may read.
	hidden := filepath.Join(dir, "."+name+"."+rand.Text()[:8]+".part")
	temporary, err := os.OpenFile(hidden, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, failure(path, err)
	}
	return &File{Writer: bufio.NewWriterSize(temporary, 64<<10), temporary: temporary, path: path}, nil
}

// Path returns the name that the file takes.
func (f *File) Path() string { return f.path }

// Commit gives the file its name.
func (f *File) Commit() error {
	err := errors.Join(f.Flush(), f.temporary.Close())
	if err == nil {
		err = os.Rename(f.temporary.Name(), f.path)
	}
	if err != nil {
		return failure(f.path, err)
	}
	return nil
}

// Discard removes a file that was not committed, and does nothing to one that was.
func (f *File) Discard() {
	_ = f.temporary.Close()
	_ = os.Remove(f.temporary.Name())
}

// Write makes the file at path from what fill writes. The writer is buffered.
func Write(path string, fill func(io.Writer) error) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	defer f.Discard()
	if err := fill(f); err != nil {
		return failure(path, err)
	}
	return f.Commit()
}

// WriteJSON makes the file at path from a value, as indented JSON.
func WriteJSON(path string, value any) error {
	return Write(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(value)
	})
}

// failure names the file that the user asked for instead of the temporary one.
func failure(path string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	} else if e, ok := errors.AsType[*os.LinkError](err); ok {
		err = e.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
