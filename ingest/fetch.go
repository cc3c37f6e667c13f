package ingest

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/diastream/diastream/sky"
)

// Why a file could not be fetched. Only ErrUnavailable is worth trying again.
var (
	ErrNotAllowed  = errors.New("not allowed")
	ErrNotFound    = errors.New("cannot be opened")
	ErrUnavailable = errors.New("unavailable")
)

// FetchOptions says where messages may point. The zero value allows only files held in the message.
type FetchOptions struct {
	// Folders returns the folders that files may lie in, at any depth. It is asked for each file.
	Folders func() []string
	// Hosts may be reached by HTTP or HTTPS, redirects included. Each is HOST or HOST:PORT.
	Hosts   []string
	Buckets []string
	S3      S3Options
	// TLS, if set, is for HTTPS and S3: to trust a private authority, say.
	TLS *tls.Config

	MaxBytes int64         // in one file; 2 GiB if 0
	Timeout  time.Duration // for one download; 2 minutes if 0
}

// S3Options says how to reach an object store. With no keys, requests are anonymous.
type S3Options struct {
	Endpoint string // https://s3.amazonaws.com if empty
	Region   string // us-east-1 if empty

	AccessKey, SecretKey, SessionToken string
}

// Fetcher gets the files that messages name. It is safe for concurrent use.
type Fetcher struct {
	options FetchOptions
	http    *http.Client
	s3      *minio.Core
}

// NewFetcher checks the options and returns a fetcher.
func NewFetcher(o FetchOptions) (*Fetcher, error) {
	o.MaxBytes = cmp.Or(o.MaxBytes, 2<<30)
	o.Timeout = cmp.Or(o.Timeout, 2*time.Minute)
	for _, name := range append(o.Hosts[:len(o.Hosts):len(o.Hosts)], o.Buckets...) {
		if strings.ContainsAny(name, "/@*") {
			return nil, errors.New("an allowed host or bucket is a bare name, with no scheme, path or wildcard")
		}
	}
	transport := &http.Transport{
		Proxy:                 http.ProxyFromEnvironment,
		TLSClientConfig:       o.TLS,
		DisableCompression:    true, // gzip is recognised by content, under its own limit
		ResponseHeaderTimeout: 30 * time.Second,
		IdleConnTimeout:       90 * time.Second,
		MaxIdleConnsPerHost:   8,
	}
	f := &Fetcher{options: o}
	f.http = &http.Client{Transport: transport, CheckRedirect: f.checkRedirect}
	var err error
	if f.s3, err = newS3(o.S3, transport); err != nil {
		return nil, err
	}
	return f, nil
}

// source is a file ready to be read.
type source struct {
	io.ReaderAt
	size  int64
	close func()
}

// Fetched is a message with its files at hand. Local files are open, not copied.
type Fetched struct {
	message Message
	sources map[string]*source // by URI
}

// Fetch opens or downloads the files of a message. The caller closes the result.
func (f *Fetcher) Fetch(ctx context.Context, m Message) (*Fetched, error) {
	fetched := &Fetched{message: m, sources: map[string]*source{}}
	if m.URI == "" {
		fetched.sources[""] = &source{ReaderAt: bytes.NewReader(m.FITS), size: int64(len(m.FITS)), close: func() {}}
	}
	uris := []string{m.URI}
	for _, plane := range []string{m.Mask, m.Weight, m.Variance, m.Noise} {
		uri, _ := splitPlane(plane)
		uris = append(uris, uri)
	}
	for _, uri := range uris {
		if uri == "" || fetched.sources[uri] != nil {
			continue
		}
		s, err := f.open(ctx, uri)
		if err != nil {
			fetched.Close()
			return nil, err
		}
		fetched.sources[uri] = s
	}
	return fetched, nil
}

func (f *Fetcher) open(ctx context.Context, uri string) (s *source, err error) {
	at, err := parseLocation(uri)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadMessage, err)
	}
	ctx, cancel := context.WithTimeout(ctx, f.options.Timeout)
	defer cancel()
	switch at.scheme {
	case "file":
		s, err = f.openFile(at.path)
	case "s3":
		s, err = f.openS3(ctx, at.host, at.path)
	default:
		s, err = f.openHTTP(ctx, at.url)
	}
	if err == nil {
		if err = f.checkSize(s.size); err != nil {
			s.close()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", at, err)
	}
	return s, nil
}

func (f *Fetcher) checkSize(size int64) error {
	if size > f.options.MaxBytes {
		return fmt.Errorf("%w: the file has more than %d bytes", ErrTooLarge, f.options.MaxBytes)
	}
	return nil
}

// Decode reads the exposure. The message, not o, says which planes go with it.
func (f *Fetched) Decode(o ReadOptions) (*sky.Exposure, error) {
	m := f.message
	image := f.sources[m.URI]
	if err := verify(image, m.SHA256); err != nil {
		return nil, fmt.Errorf("%s: %w", m.FileName(), err)
	}
	name := m.FileName()
	if m.HDU != "" {
		name += "[" + m.HDU + "]"
	}
	exposure, err := Decode(image, image.size, name, f.withPlanes(o))
	if passingFileError(err) {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if err != nil {
		return nil, err
	}
	exposure.Key = m.Key(exposure.Key)
	return exposure, nil
}

// withPlanes hands the reader the fetched files, under names that are safe to log.
func (f *Fetched) withPlanes(o ReadOptions) ReadOptions {
	named := map[string]*source{}
	rename := func(plane string) string {
		uri, rest := splitPlane(plane)
		if uri == "" {
			return plane
		}
		name := fmt.Sprintf("%d/%s", len(named), strings.TrimRight(Message{URI: uri}.FileName(), "]"))
		named[name] = f.sources[uri]
		return name + rest
	}
	m := f.message
	o.Mask, o.Weight, o.Variance, o.Noise = rename(m.Mask), rename(m.Weight), rename(m.Variance), rename(m.Noise)
	o.Open = func(name string) (io.ReaderAt, int64, error) {
		if s := named[name]; s != nil {
			return s, s.size, nil
		}
		return nil, 0, ErrNotFound
	}
	return o
}

func verify(s *source, want string) error {
	if want == "" {
		return nil
	}
	hash := sha256.New()
	if _, err := io.Copy(hash, io.NewSectionReader(s, 0, s.size)); err != nil {
		return fileError(err)
	}
	if got := hex.EncodeToString(hash.Sum(nil)); !strings.EqualFold(got, want) {
		return fmt.Errorf("%w: its SHA-256 is %s, not the message's %s", ErrCorrupt, got, want)
	}
	return nil
}

// Close frees the files.
func (f *Fetched) Close() {
	for _, s := range f.sources {
		s.close()
	}
}
