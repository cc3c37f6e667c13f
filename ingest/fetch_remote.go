package ingest

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"
)

const maxRedirects = 5

func (f *Fetcher) openHTTP(ctx context.Context, u *url.URL) (*source, error) {
	if err := f.checkHost(u); err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, u.String(), nil)
	if err != nil {
		return nil, fmt.Errorf("%w: not a valid URI", ErrBadMessage)
	}
	response, err := f.http.Do(request)
	if err != nil {
		return nil, requestError(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, statusError(response.StatusCode, http.StatusText(response.StatusCode))
	}
	return f.download(response.Body, response.ContentLength)
}

// checkHost accepts HOST:PORT, or a bare HOST on its scheme's usual port.
func (f *Fetcher) checkHost(u *url.URL) error {
	usual := map[string]string{"http": "80", "https": "443"}[u.Scheme]
	port := cmp.Or(u.Port(), usual)
	for _, allowed := range f.options.Hosts {
		if strings.EqualFold(allowed, net.JoinHostPort(u.Hostname(), port)) ||
			port == usual && strings.EqualFold(strings.Trim(allowed, "[]"), u.Hostname()) {
			return nil
		}
	}
	return fmt.Errorf("%w: %s is not an allowed host", ErrNotAllowed, u.Host)
}

func (f *Fetcher) checkRedirect(next *http.Request, via []*http.Request) error {
	next.Header.Del("Referer") // it would pass a signed URI on
	switch scheme := next.URL.Scheme; {
	case len(via) > maxRedirects:
		return fmt.Errorf("%w: more than %d redirects", ErrNotFound, maxRedirects)
	case scheme != "https" && scheme != via[len(via)-1].URL.Scheme:
		return fmt.Errorf("%w: a redirect from %s to %.20s", ErrNotAllowed, via[len(via)-1].URL.Scheme, scheme)
	}
	if err := f.checkHost(next.URL); err != nil {
		return fmt.Errorf("redirected: %w", err)
	}
	return nil
}

// requestError drops the URI, whose query may be a secret.
func requestError(err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		err = urlErr.Err
	}
	if errors.Is(err, ErrNotAllowed) || errors.Is(err, ErrNotFound) {
		return err
	}
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return fmt.Errorf("%w: %w", ErrNotAllowed, err)
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

func statusError(code int, reason string) error {
	kind := ErrNotFound
	switch {
	case code >= 500 || code == http.StatusRequestTimeout || code == http.StatusTooManyRequests:
		kind = ErrUnavailable
	case code == http.StatusUnauthorized || code == http.StatusForbidden:
		kind = ErrNotAllowed
	}
	return fmt.Errorf("%w: the server answered %d %s", kind, code, reason)
}

// newS3 uses the keys given or none: it never asks a metadata service for credentials.
func newS3(o S3Options, transport http.RoundTripper) (*minio.Core, error) {
	endpoint, err := url.Parse(cmp.Or(o.Endpoint, "https://s3.amazonaws.com"))
	if err != nil || endpoint.Host == "" || endpoint.Scheme != "http" && endpoint.Scheme != "https" {
		return nil, errors.New("the S3 endpoint must be http://HOST[:PORT] or https://HOST[:PORT]")
	}
	return minio.NewCore(endpoint.Host, &minio.Options{
		Creds:      credentials.NewStaticV4(o.AccessKey, o.SecretKey, o.SessionToken),
		Secure:     endpoint.Scheme == "https",
		Region:     cmp.Or(o.Region, "us-east-1"),
		Transport:  transport,
		MaxRetries: 1, // the caller backs off
	})
}

func (f *Fetcher) openS3(ctx context.Context, bucket, key string) (*source, error) {
	if !slices.Contains(f.options.Buckets, bucket) {
		return nil, fmt.Errorf("%w: %s is not an allowed bucket", ErrNotAllowed, bucket)
	}
	// A proxy that tidies paths would turn such a key into another bucket's.
	if slices.Contains(strings.Split(key, "/"), "..") || s3utils.CheckValidObjectName(key) != nil {
		return nil, fmt.Errorf("%w: not a plain object key", ErrNotAllowed)
	}
	body, info, _, err := f.s3.GetObject(ctx, bucket, key, minio.GetObjectOptions{})
	if refusal := minio.ToErrorResponse(err); refusal.StatusCode != 0 {
		return nil, statusError(refusal.StatusCode, refusal.Code)
	}
	if err != nil {
		return nil, requestError(err)
	}
	defer body.Close()
	return f.download(body, info.Size)
}

// download copies a body to a temporary file, so that waiting exposures take no memory.
// size is -1 if the server did not say.
func (f *Fetcher) download(body io.Reader, size int64) (*source, error) {
	if err := f.checkSize(size); err != nil {
		return nil, err
	}
	file, err := os.CreateTemp("", "diastream-*.fits")
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	// Where an open file can be unlinked, not even SIGKILL leaves it behind.
	unlinked := os.Remove(file.Name()) == nil
	s := &source{ReaderAt: file, close: func() {
		_ = file.Close()
		if !unlinked {
			_ = os.Remove(file.Name())
		}
	}}
	if s.size, err = io.Copy(file, io.LimitReader(body, f.options.MaxBytes+1)); err != nil {
		s.close()
		return nil, requestError(err)
	}
	return s, nil
}
