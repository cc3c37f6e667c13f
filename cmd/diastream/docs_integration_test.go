//go:build integration

package main

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/internal/sim"
)

// TestShownCommandsRun types each page's commands, in order, in a folder that has science.fits,
// reference.fits and night/. It leaves out those that need the reader's own services, files or
// objects, and those that take minutes or never end.
func TestShownCommandsRun(t *testing.T) {
	pages, fixtures, ran := manual(t), makeFixtures(t), 0
	for _, p := range pages {
		t.Run(p.name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			if err := os.CopyFS(".", os.DirFS(fixtures)); err != nil {
				t.Fatal(err)
			}
			serving := false
			if slices.ContainsFunc(p.commands, usesStream) {
				succeed(t, "reference", "add", "reference.fits")
			}
			for _, shown := range p.commands {
				args, ok := runnable(shown)
				switch {
				case !ok, args[0] == "serve" && serving:
					t.Log("not run:", shown)
					continue
				case args[0] == "serve", slices.Contains(args, "--wait") && !serving:
					serveInBackground(t)
					serving = true
				case args[0] == "demo":
					args = append(args, "--size", "320")
				}
				if args[0] != "serve" {
					succeed(t, args...)
				}
				ran++
			}
		})
	}
	if ran < 25 {
		t.Errorf("only %d commands were run", ran)
	}
}

func makeFixtures(t *testing.T) string {
	folder := t.TempDir()
	scene := sim.Sparse(320, 320, 1).Aligned()
	scene.Changes = 3
	night := scene.Night(6, 24*time.Hour)
	err := errors.Join(os.Mkdir(filepath.Join(folder, "night"), 0o777), night.Write(filepath.Join(folder, "night")), night.Exposure(3).WriteFile(filepath.Join(folder, "science.fits")),
		os.Rename(filepath.Join(folder, "night", "reference.fits"), filepath.Join(folder, "reference.fits")))
	if err != nil {
		t.Fatal(err)
	}
	return folder
}

func usesStream(args []string) bool {
	return slices.Contains([]string{"serve", "submit", "alerts", "failed", "reference"}, args[0])
}

// runnable expands wildcards as a shell would. It passes only flags that are known to stay in the folder.
func runnable(shown []string) (args []string, ok bool) {
	local := strings.Fields(`--out --reference --png --at --inject --json --wait --help --version --threads --threshold --kernel-size
		--loss --optimizer --gain --read-noise --width --height --exposures --seed --aligned --clean --changes --field --filter --last`)
	if slices.Contains([]string{"validate", "lightcurve"}, shown[0]) || slices.Contains(shown, "dismiss") {
		return nil, false
	}
	for i, word := range shown {
		name, _, _ := strings.Cut(word, "[")
		matches, _ := filepath.Glob(name)
		isInput := i > 0 && strings.Contains(word, ".f") && shown[i-1] != "--out"
		switch {
		case strings.HasPrefix(word, "-") && !slices.Contains(local, word), strings.Contains(word, "://"), strings.ContainsAny(word, "$~"),
			filepath.IsAbs(word), isInput && (len(matches) == 0 || name != word):
			return nil, false
		case isInput:
			args = append(args, matches...)
		default:
			args = append(args, word)
		}
	}
	return args, true
}

func serveInBackground(t *testing.T) {
	ended := make(chan int)
	ctx, stop := context.WithCancel(t.Context())
	go func() {
		ended <- execute(ctx, []string{"serve", "--listen", "127.0.0.1:0"}, func(string) string { return "" }, io.Discard, t.Output())
	}()
	t.Cleanup(func() {
		if stop(); <-ended != exitSuccess {
			t.Error("serve did not stop cleanly")
		}
	})
}
