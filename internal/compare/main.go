//go:build linux || darwin

// Command compare times diastream beside HOTPANTS and SFFT on simulated scenes, and prints the
// tables of docs/performance.md. Run it from a checkout:
//
//	go run ./internal/compare
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"

	"github.com/alecthomas/kong"
	"github.com/klauspost/cpuid/v2"

	"github.com/diastream/diastream/internal/simd"
)

// bench is one comparison: its settings, and the folder that it works in.
type bench struct {
	Runs      int      `default:"5" help:"Runs of each diastream command. The peers get at most three."`
	Tables    []string `default:"peers,scaling" enum:"peers,scaling" help:"The tables to make: ${enum}."`
	Sides     []int    `default:"1024,4096,10240" help:"Sides of the frames in the scaling table."`
	Python    string   `default:"python3" help:"A Python that has sfft installed."`
	Aligned   string   `type:"existingdir" help:"A folder with an aligned science.fits and reference.fits, in place of the simulated quadrant."`
	Unaligned string   `type:"existingdir" help:"The same, not aligned."`

	folder, binary string
}

func main() {
	var b bench
	kong.Parse(&b, kong.Description("Time diastream beside HOTPANTS and SFFT."))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := b.compare(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}

func (b *bench) compare(ctx context.Context) (err error) {
	if b.Runs < 1 {
		return errors.New("--runs must be at least 1")
	}
	if b.folder, err = os.MkdirTemp("", "diastream-compare-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.folder)) }()
	b.binary = b.path("diastream")
	if _, err := run(exec.CommandContext(ctx, "go", "build", "-o", b.binary, "github.com/diastream/diastream/cmd/diastream")); err != nil {
		return err
	}
	fmt.Printf("%s, %d cores, %v. Medians of %d runs.\n", cpuid.CPU.BrandName, runtime.NumCPU(), simd.Active(), b.Runs)
	for _, name := range b.Tables {
		table := map[string]func(context.Context) error{"peers": b.peers, "scaling": b.scaling}[name]
		if err := table(ctx); err != nil {
			return err
		}
	}
	return printFloor() // last, since it makes this process large
}

func (b *bench) path(name string) string { return filepath.Join(b.folder, name) }

// scene is a folder that holds a pair.
type scene string

func (s scene) science() string   { return filepath.Join(string(s), "science.fits") }
func (s scene) reference() string { return filepath.Join(string(s), "reference.fits") }

// simulate returns the given folder or, if that is empty, a new scene.
func (b *bench) simulate(ctx context.Context, given string, arguments ...string) (scene, error) {
	if given != "" {
		return scene(given), nil
	}
	folder, err := os.MkdirTemp(b.folder, "scene-")
	if err != nil {
		return "", err
	}
	_, err = run(exec.CommandContext(ctx, b.binary, append([]string{"simulate", "--out", folder}, arguments...)...))
	return scene(folder), err
}
