package ingest

import (
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
)

// location is where a message says that a file is.
type location struct {
	scheme string   // "file", "http", "https" or "s3"
	host   string   // or bucket
	path   string   // or object key
	url    *url.URL // for HTTP
}

// parseLocation never quotes the URI in an error, because it may hold a signature or a password.
func parseLocation(uri string) (location, error) {
	if strings.ContainsRune(uri, 0) {
		return location{}, errors.New("it has a NUL character")
	}
	if filepath.IsAbs(uri) || strings.HasPrefix(uri, "/") {
		return location{scheme: "file", path: uri}, nil
	}
	scheme, rest, found := strings.Cut(uri, ":")
	if !found || !strings.HasPrefix(rest, "/") {
		return location{}, errors.New("not an absolute path, nor a file, http, https or s3 URI")
	}
	if scheme = strings.ToLower(scheme); scheme == "s3" { // as the AWS tools write them: not escaped
		bucket, key, _ := strings.Cut(strings.TrimPrefix(rest, "//"), "/")
		if bucket == "" || key == "" {
			return location{}, errors.New("an S3 URI is s3://BUCKET/KEY")
		}
		return location{scheme: scheme, host: bucket, path: key}, nil
	}
	u, err := url.Parse(uri)
	if err != nil {
		return location{}, errors.New("not a valid URI")
	}
	switch {
	case scheme == "file" && u.Host != "" && u.Host != "localhost":
		return location{}, errors.New("a file URI is file:///PATH, with three slashes")
	case scheme == "file":
		if onDrive := strings.TrimPrefix(u.Path, "/"); filepath.VolumeName(onDrive) != "" {
			u.Path = onDrive
		}
		return location{scheme: scheme, path: u.Path}, nil
	case scheme != "http" && scheme != "https":
		return location{}, fmt.Errorf("the scheme %.20q is none of file, http, https and s3", scheme)
	case u.Hostname() == "":
		return location{}, errors.New("the URI has no host")
	}
	return location{scheme: scheme, host: u.Host, path: u.Path, url: u}, nil
}

// String is safe to log.
func (l location) String() string {
	if l.scheme == "file" {
		return l.path
	}
	return l.scheme + "://" + l.host + "/" + strings.TrimPrefix(l.path, "/")
}
