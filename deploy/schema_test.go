//go:build integration

package deploy

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// tool finds a program on the path, or among those installed with the tests' Python.
func tool(t *testing.T, name string) string {
	t.Helper()
	beside, _ := exec.LookPath(filepath.Join(filepath.Dir(os.Getenv("DIASTREAM_PYTHON")), name))
	onPath, _ := exec.LookPath(name)
	if beside == "" && onPath == "" {
		t.Fatalf("%s is not installed: see docs/contributing.md", name)
	}
	return cmp.Or(beside, onPath)
}

func output(t *testing.T, command *exec.Cmd) string {
	t.Helper()
	text, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", command, err, text)
	}
	return string(text)
}

func TestFilesPassTheirValidators(t *testing.T) {
	for name, line := range map[string]string{
		"Dockerfiles": "hadolint Dockerfile Dockerfile.gpu",
		"Compose":     "check-jsonschema --builtin-schema vendor.compose-spec compose.yaml compose.gpu.yaml",
		"Kubernetes":  "kubernetes-validate --strict kubernetes/base/worker.yaml kubernetes/gpu/worker.yaml",
		"Prometheus":  "promtool check config prometheus/prometheus.yml",
		"rules":       "promtool test rules prometheus/rules_test.yml",
	} {
		t.Run(name, func(t *testing.T) {
			words := strings.Fields(line)
			// A kind that has no schema is only a warning.
			if text := output(t, exec.Command(tool(t, words[0]), words[1:]...)); strings.Contains(text, "WARN") {
				t.Error(text)
			}
		})
	}
}

func TestSystemdAcceptsTheUnit(t *testing.T) {
	// The program must exist, and an unknown key is only a warning.
	unit := strings.ReplaceAll(read(t, "systemd/diastream.service"), "/usr/local/bin/diastream", tool(t, "true"))
	path := filepath.Join(t.TempDir(), "diastream.service")
	if err := os.WriteFile(path, []byte(unit), 0o644); err != nil {
		t.Fatal(err)
	}
	if text := output(t, exec.Command(tool(t, "systemd-analyze"), "verify", path)); strings.Contains(text, "diastream") {
		t.Error(text)
	}
}
