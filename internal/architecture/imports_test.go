// Package architecture holds the tests of the rules in docs/architecture.md.
package architecture

import (
	"go/build"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/diastream/diastream/"

// reach returns the project's packages that one imports, directly or not, and what they and it
// import from elsewhere.
func reach(t *testing.T, name string) (ours, others map[string]string) {
	t.Helper()
	ours, others = map[string]string{}, map[string]string{}
	for queue := []string{name}; len(queue) > 0; queue = queue[1:] {
		p, err := build.ImportDir(filepath.Join("..", "..", queue[0]), 0)
		if err != nil {
			t.Fatal(err)
		}
		for _, path := range p.Imports {
			own, isOurs := strings.CutPrefix(path, module)
			if !isOurs {
				others[path] = queue[0]
			} else if ours[own] == "" {
				ours[own], queue = queue[0], append(queue, own)
			}
		}
	}
	return ours, others
}

func TestDataMovesOneWay(t *testing.T) {
	for name, allowed := range map[string][]string{
		"sky":      {},
		"ingest":   {"sky"},
		"cache":    {"sky"},
		"subtract": {"sky"},
		"detect":   {"sky", "subtract"},
		"alerts":   {"sky", "subtract", "detect", "cache"},
	} {
		ours, _ := reach(t, name)
		for path, importer := range ours {
			above := path == "internal/pipeline" || path == "internal/worker" || path == "internal/sim"
			if above || (!strings.HasPrefix(path, "internal/") && !slices.Contains(allowed, path)) {
				t.Errorf("%s reaches %s, through %s", name, path, importer)
			}
		}
	}
}

func TestSubtractAndDetectOnlyCompute(t *testing.T) {
	for _, name := range []string{"subtract", "detect"} {
		_, others := reach(t, name)
		for path, importer := range others {
			if path == "os" && importer == "internal/simd" {
				continue // for DIASTREAM_SIMD
			}
			first, _, _ := strings.Cut(path, "/")
			impure := slices.Contains([]string{"os", "net", "log", "expvar"}, first)
			library := strings.Contains(first, ".") && !slices.ContainsFunc(
				[]string{"gonum.org/v1/gonum/", "golang.org/x/sys/", "github.com/klauspost/cpuid/"},
				func(prefix string) bool { return strings.HasPrefix(path, prefix) })
			if impure || library {
				t.Errorf("%s reaches %s, through %s", name, path, importer)
			}
		}
	}
}

// The CUDA library ends the process as it loads where there is no GPU.
func TestDefaultBuildLeavesCUDAOut(t *testing.T) {
	_, others := reach(t, "cmd/diastream")
	if importer := others["gorgonia.org/cu"]; importer != "" || others["github.com/alecthomas/kong"] == "" {
		t.Errorf("the command's imports are %v", others)
	}
}
