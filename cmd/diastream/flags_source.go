package main

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/atomicfile"
	"github.com/diastream/diastream/internal/settings"
)

// sourceFlags say where exposure messages may point.
type sourceFlags struct {
	AllowFolder []string       `help:"Folders that messages may point into. With the embedded broker, submit adds those of its files." placeholder:"DIR"`
	AllowHost   []string       `help:"Web servers that messages may point to, as HOST or HOST:PORT." placeholder:"HOST"`
	AllowBucket []string       `help:"S3 buckets that messages may point into." placeholder:"NAME"`
	SourceCA    string         `help:"Certificate authorities to trust for HTTPS and S3, in PEM. By default the system's." placeholder:"FILE"`
	MaxFile     settings.Bytes `help:"Largest file, packed or unpacked." default:"2GiB"`

	S3Endpoint      string `name:"s3-endpoint" help:"The object store." default:"https://s3.amazonaws.com"`
	S3Region        string `name:"s3-region" help:"Its region." default:"us-east-1"`
	S3AccessKey     string `name:"s3-access-key" help:"Access key. Without one, requests are anonymous." placeholder:"ID"`
	S3SecretKey     string `name:"s3-secret-key" help:"Secret key. Set its variable or use its file: a flag shows in the list of processes." placeholder:"SECRET"`
	S3SecretKeyFile string `name:"s3-secret-key-file" help:"File that holds the secret key." placeholder:"FILE"`
	S3SessionToken  string `name:"s3-session-token" help:"Token that goes with temporary keys." placeholder:"SECRET"`
}

// fetchOptions allows the folders of the flags, and any that more returns.
func (f *sourceFlags) fetchOptions(more func() []string) (ingest.FetchOptions, error) {
	key, err := secret("s3-secret-key", f.S3SecretKey, f.S3SecretKeyFile)
	if err != nil {
		return ingest.FetchOptions{}, err
	}
	if (key == "") != (f.S3AccessKey == "") {
		return ingest.FetchOptions{}, usagef("--s3-access-key and the secret key go together")
	}
	trust, err := tlsFlags{CA: f.SourceCA}.config("source")
	return ingest.FetchOptions{
		Folders: func() []string { return slices.Concat(f.AllowFolder, more()) },
		Hosts:   f.AllowHost, Buckets: f.AllowBucket, MaxBytes: int64(f.MaxFile), TLS: trust,
		S3: ingest.S3Options{
			Endpoint: f.S3Endpoint, Region: f.S3Region,
			AccessKey: f.S3AccessKey, SecretKey: key, SessionToken: f.S3SessionToken,
		},
	}, err
}

// grantDir has a file for each folder that submit has allowed, which holds the folder's path.
// Whoever can write there can already replace the worker's references.
func (f dataFlags) grantDir() string { return filepath.Join(f.Data, "allowed-folders") }

// grant lets the worker of this data folder read a file, and those beside it.
func (f dataFlags) grant(file string) error {
	resolved, err := filepath.EvalSymlinks(file)
	if err != nil {
		return err
	}
	folder := []byte(filepath.Dir(resolved))
	path := filepath.Join(f.grantDir(), fmt.Sprintf("%.8x.json", sha256.Sum256(folder)))
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	return atomicfile.WriteJSON(path, folderGrant{Version: 1, Folder: string(folder)})
}

type folderGrant struct {
	Version int    `json:"version"`
	Folder  string `json:"folder"`
}

func (f dataFlags) granted() (folders []string) {
	entries, _ := os.ReadDir(f.grantDir())
	for _, entry := range entries {
		var g folderGrant
		if saved, err := os.ReadFile(filepath.Join(f.grantDir(), entry.Name())); err == nil && json.Unmarshal(saved, &g) == nil && g.Version == 1 {
			folders = append(folders, g.Folder)
		}
	}
	return folders
}
