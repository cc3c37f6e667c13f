package ingest

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// openFile opens a file that lies in an allowed folder once every symbolic link is followed.
func (f *Fetcher) openFile(path string) (*source, error) {
	path = filepath.Clean(path)
	resolved, resolveErr := filepath.EvalSymlinks(path)
	for _, folder := range f.folders() {
		realFolder, folderErr := filepath.EvalSymlinks(folder)
		if resolveErr == nil {
			if name, ok := within(realFolder, resolved); ok && folderErr == nil {
				return openWithin(realFolder, name)
			}
			continue
		}
		// Only inside an allowed folder may a sender learn that a file is missing.
		_, asGiven := within(folder, path)
		_, asResolved := within(realFolder, path)
		if asGiven && folderErr != nil {
			return nil, fmt.Errorf("%w: is the folder %s mounted?", ErrUnavailable, folder)
		}
		if asGiven || asResolved {
			return nil, fileError(resolveErr)
		}
	}
	return nil, fmt.Errorf("%w: it is outside the folders that the worker allows", ErrNotAllowed)
}

func (f *Fetcher) folders() []string {
	if f.options.Folders == nil {
		return nil
	}
	var absolute []string
	for _, folder := range f.options.Folders() {
		if path, err := filepath.Abs(folder); err == nil && folder != "" {
			absolute = append(absolute, path)
		}
	}
	return absolute
}

func within(folder, path string) (name string, ok bool) {
	name, err := filepath.Rel(folder, path)
	return name, err == nil && filepath.IsLocal(name)
}

// openWithin stays in the folder even if a link is swapped in after the path was checked.
func openWithin(folder, name string) (*source, error) {
	root, err := os.OpenRoot(folder)
	if err != nil {
		return nil, fileError(err)
	}
	defer root.Close()
	file, err := root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a named pipe would block
	if err != nil {
		return nil, fileError(err)
	}
	info, err := file.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = errors.New("not a regular file")
	}
	if err != nil {
		_ = file.Close()
		return nil, fileError(err)
	}
	return &source{ReaderAt: file, size: info.Size(), close: func() { _ = file.Close() }}, nil
}

// fileError tells a file system that is in trouble from a file that will never open.
func fileError(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	switch {
	case passingFileError(err):
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w: %w", ErrNotAllowed, err)
	}
	return fmt.Errorf("%w: %w", ErrNotFound, err)
}

func passingFileError(err error) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && (errno.Temporary() || errno == syscall.EIO || errno == syscall.ESTALE || errno == syscall.ENOTCONN)
}
