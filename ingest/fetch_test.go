package ingest

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/diastream/diastream/sky"
)

// bytesFITS returns an 8-bit image of 16 × 16 pixels, of which pixel i is value(i).
func bytesFITS(value func(i int) byte) []byte {
	var header string
	for _, card := range [][2]string{{"SIMPLE", "T"}, {"BITPIX", "8"}, {"NAXIS", "2"}, {"NAXIS1", "16"}, {"NAXIS2", "16"}} {
		header += fmt.Sprintf("%-8s= %20s%50s", card[0], card[1], "")
	}
	file := append(fmt.Appendf(nil, "%-2880s", header+"END"), make([]byte, 2880)...)
	for i := range 256 {
		file[2880+i] = value(i)
	}
	return file
}

func rampFITS() []byte { return bytesFITS(func(i int) byte { return byte(i/2 + 1) }) }

func fetchExposure(t *testing.T, o FetchOptions, m Message) (*sky.Exposure, error) {
	t.Helper()
	if o.S3.Endpoint == "" {
		unused := httptest.NewServer(http.NotFoundHandler())
		defer unused.Close()
		o.S3 = S3Options{Endpoint: unused.URL, AccessKey: "key", SecretKey: "hunter2"}
	}
	fetcher, err := NewFetcher(o)
	if err != nil {
		t.Fatal(err)
	}
	fetched, err := fetcher.Fetch(t.Context(), m)
	if err != nil {
		return nil, err
	}
	defer fetched.Close()
	return fetched.Decode(ReadOptions{})
}

// expectFetch wants the ramp, or else an error that gives away no secret.
func expectFetch(t *testing.T, o FetchOptions, m Message, want error) {
	t.Helper()
	e, err := fetchExposure(t, o, m)
	switch {
	case !errors.Is(err, want):
		t.Errorf("%s: got %v, want %v", m.URI, err, want)
	case err != nil && strings.Contains(err.Error(), "hunter2"):
		t.Errorf("%s: a secret is in %q", m.URI, err)
	case err == nil && e.Image.At(4, 1) != 11:
		t.Errorf("%s: pixel (4, 1) is %g", m.URI, e.Image.At(4, 1))
	}
}

func placeFile(t *testing.T, path string, content []byte) string {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, content, 0o644)); err != nil {
		t.Fatal(err)
	}
	return path
}

func allowing(folders ...string) FetchOptions {
	return FetchOptions{Folders: func() []string { return folders }}
}

func TestFilesComeOnlyFromAllowedFolders(t *testing.T) {
	root := t.TempDir()
	inside := placeFile(t, root+"/night/1/a.fits", rampFITS())
	outside := placeFile(t, root+"/night-private/b.fits", rampFITS())
	for link, target := range map[string]string{"night/in.fits": inside, "night/out.fits": outside, "night/up": root, "tonight": root + "/night"} {
		if err := os.Symlink(target, filepath.Join(root, link)); err != nil {
			t.Skip("no symbolic links here:", err)
		}
	}
	for path, want := range map[string]error{
		"/night/1/a.fits":                nil,
		"/night/in.fits":                 nil,
		"/tonight/1/a.fits":              nil,
		"/night/missing.fits":            ErrNotFound,
		"/night/1":                       ErrNotFound,
		"/night/out.fits":                ErrNotAllowed,
		"/night/up/night-private/b.fits": ErrNotAllowed,
		"/night/../night-private/b.fits": ErrNotAllowed,
		"/night-private/b.fits":          ErrNotAllowed,
		"/night-private/missing.fits":    ErrNotAllowed,
	} {
		expectFetch(t, allowing(root+"/night"), Message{URI: root + path}, want)
		expectFetch(t, allowing(root+"/tonight"), Message{URI: "file://" + root + path}, want)
	}
	expectFetch(t, FetchOptions{}, Message{URI: inside}, ErrNotAllowed)
	expectFetch(t, allowing(root+"/night"), Message{URI: inside, Mask: outside}, ErrNotAllowed)
	expectFetch(t, allowing(root+"/unmounted"), Message{URI: root + "/unmounted/a.fits"}, ErrUnavailable)
}

func TestTheMessageSaysWhichMaskApplies(t *testing.T) {
	dir := t.TempDir()
	image := placeFile(t, dir+"/c4d_ooi_r.fits", rampFITS())
	mask := placeFile(t, dir+"/c4d_ood_r.fits", bytesFITS(func(i int) byte { return map[int]byte{20: 1}[i] }))
	for _, m := range []Message{{URI: image}, {URI: image, Mask: mask}, {FITS: rampFITS(), Name: image}, {FITS: rampFITS(), Mask: mask}} {
		e, err := fetchExposure(t, allowing(dir), m)
		if err != nil {
			t.Fatal(err)
		}
		if masked := e.Mask != nil && e.Mask.At(4, 1) != 0; masked != (m.Mask != "") {
			t.Errorf("URI %q, mask %q: masked is %v", m.URI, m.Mask, masked)
		}
	}
}

func TestAnExposureIsTheSameHoweverItCame(t *testing.T) {
	path := placeFile(t, t.TempDir()+"/a.fits", rampFITS())
	direct, err := ReadFile(path, ReadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	sum := fmt.Sprintf("%X", sha256.Sum256(rampFITS()))
	for _, m := range []Message{{URI: path, SHA256: sum, Filter: "r"}, {FITS: rampFITS(), Name: "a.fits", Filter: "r"}} {
		e, err := fetchExposure(t, allowing(filepath.Dir(path)), m)
		if err != nil || e.ID != direct.ID || e.Name != "a.fits" || e.Key.Filter != "r" {
			t.Errorf("got %+v, %v; want the ID %s", e, err, direct.ID)
		}
	}
	expectFetch(t, FetchOptions{}, Message{FITS: rampFITS(), SHA256: strings.Repeat("0", 64)}, ErrCorrupt)
}

func TestHTTPStaysOnAllowedHosts(t *testing.T) {
	var strayed atomic.Bool
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { strayed.Store(true) }))
	defer other.Close()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		redirects := map[string]string{"/moved": "/a.fits", "/away": other.URL + "/a.fits?key=hunter2", "/loop": "/loop"}
		switch code, _ := strconv.Atoi(r.URL.Path[1:]); {
		case code != 0:
			w.WriteHeader(code)
		case redirects[r.URL.Path] != "":
			http.Redirect(w, r, redirects[r.URL.Path], http.StatusFound)
		case r.URL.Path == "/cut":
			w.Header().Set("Content-Length", "5760")
			_, _ = w.Write(rampFITS()[:3000])
		case r.URL.Path == "/long":
			_, _ = w.Write(bytes.Repeat(rampFITS(), 10))
		default:
			_, _ = w.Write(rampFITS())
		}
	}))
	o := FetchOptions{Hosts: []string{server.Listener.Addr().String()}, MaxBytes: 10000}
	for path, want := range map[string]error{
		"/a.fits": nil, "/moved": nil, "/away": ErrNotAllowed, "/loop": ErrNotFound, "/long": ErrTooLarge, "/cut": ErrUnavailable,
		"/404": ErrNotFound, "/403": ErrNotAllowed, "/429": ErrUnavailable, "/503": ErrUnavailable,
	} {
		expectFetch(t, o, Message{URI: server.URL + path + "?signature=hunter2"}, want)
	}
	expectFetch(t, o, Message{URI: other.URL + "/a.fits"}, ErrNotAllowed)
	if strayed.Load() {
		t.Error("a server that is not allowed got a request")
	}
	server.Close()
	expectFetch(t, o, Message{URI: server.URL + "/a.fits?signature=hunter2"}, ErrUnavailable)
}

func TestABareHostAllowsOnlyTheUsualPorts(t *testing.T) {
	f := Fetcher{options: FetchOptions{Hosts: []string{"Archive.example"}}}
	for uri, want := range map[string]error{
		"https://archive.example/a":               nil,
		"http://archive.example:80/a":             nil,
		"https://archive.example:6379/a":          ErrNotAllowed,
		"https://archive.example.other.example/a": ErrNotAllowed,
		"https://archive.example@other.example/a": ErrNotAllowed,
	} {
		u, _ := url.Parse(uri)
		if err := f.checkHost(u); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", uri, err, want)
		}
	}
}

func TestS3FaultsAreToldApart(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		code, _ := strconv.Atoi(strings.TrimPrefix(r.URL.Path, "/night/"))
		if !strings.HasPrefix(r.URL.Path, "/night/") || !strings.Contains(r.Header.Get("Authorization"), "Credential=key/") {
			t.Errorf("unexpected request for %s", r.URL.Path)
		}
		if code != 0 {
			w.WriteHeader(code)
			return
		}
		w.Header().Set("Last-Modified", "Mon, 21 Dec 2026 00:00:00 GMT")
		_, _ = w.Write(rampFITS())
	}))
	o := FetchOptions{Buckets: []string{"night"}, S3: S3Options{Endpoint: server.URL, AccessKey: "key", SecretKey: "hunter2"}}
	for uri, want := range map[string]error{
		"s3://night/a b.fits": nil, "s3://night/404": ErrNotFound, "s3://night/403": ErrNotAllowed, "s3://night/503": ErrUnavailable,
		"s3://other/a.fits": ErrNotAllowed, "s3://night/../other/a.fits": ErrNotAllowed,
	} {
		expectFetch(t, o, Message{URI: uri}, want)
	}
	server.Close()
	expectFetch(t, o, Message{URI: "s3://night/a.fits"}, ErrUnavailable)
}
