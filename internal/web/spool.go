package web

import (
	"context"
	"fmt"
	"os"
)

// Spool keeps messages on disk for a night that has no broker to fetch them from.
type Spool struct {
	file *os.File
	size int64
}

// NewSpool starts a spool in a scratch folder, which the caller removes.
func NewSpool(dir string) (*Spool, error) {
	file, err := os.CreateTemp(dir, "spool")
	return &Spool{file: file}, err
}

// Keep stores a message. It is not safe for concurrent use, but its loaders are.
func (s *Spool) Keep(message []byte) (Loader, error) {
	offset, length := s.size, len(message)
	if _, err := s.file.WriteAt(message, offset); err != nil {
		return nil, fmt.Errorf("keeping pictures for the report: %w", err)
	}
	s.size += int64(length)
	return func(context.Context) ([]byte, error) {
		kept := make([]byte, length)
		_, err := s.file.ReadAt(kept, offset)
		return kept, err
	}, nil
}

// Close ends the use of the spool and of its loaders.
func (s *Spool) Close() error { return s.file.Close() }
