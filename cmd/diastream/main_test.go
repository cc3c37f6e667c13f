package main

import (
	"strings"
	"testing"
)

// outcome is what one command line printed and returned.
type outcome struct {
	code           int
	stdout, stderr string
}

// invoke runs a command line in this process, with an empty environment.
func invoke(t *testing.T, args ...string) outcome {
	t.Helper()
	var stdout, stderr strings.Builder
	code := execute(t.Context(), args, func(string) string { return "" }, &stdout, &stderr)
	return outcome{code, stdout.String(), stderr.String()}
}

// succeed runs a command line that must work, and returns its standard output.
func succeed(t *testing.T, args ...string) string {
	t.Helper()
	got := invoke(t, args...)
	if got.code != exitSuccess {
		t.Fatalf("diastream %s: exit %d\n%s%s", strings.Join(args, " "), got.code, got.stdout, got.stderr)
	}
	return got.stdout
}

// refuse runs a command line that must end with the given code and a last line that holds cause.
func refuse(t *testing.T, code int, cause string, args ...string) {
	t.Helper()
	got := invoke(t, args...)
	lines := strings.Split(strings.TrimSpace(got.stderr), "\n")
	if last := lines[len(lines)-1]; got.code != code || !strings.HasPrefix(last, "diastream: ") || !strings.Contains(last, cause) {
		t.Errorf("diastream %s: exit %d, %q; want exit %d naming %q", strings.Join(args, " "), got.code, got.stderr, code, cause)
	}
}

func TestWrongUsageIsOneLineAndExitTwo(t *testing.T) {
	refuse(t, exitUsage, `did you mean "completion"`, "completon")
	refuse(t, exitUsage, "see diastream completion --help", "completion")
	refuse(t, exitUsage, "missing.yaml", "completion", "bash", "--config", "missing.yaml")
}

func TestAGuessedEncodingIsOwnedUpTo(t *testing.T) {
	t.Chdir(t.TempDir())
	for content, warned := range map[string]bool{"data: caf\xe9": true, "data: cafe # caf\xe9": false} {
		writeContent(t, "s.yaml", content)
		if got := invoke(t, "reference", "list", "--config", "s.yaml"); strings.Contains(got.stderr, "s.yaml:1: data was read as Windows-1252") != warned {
			t.Errorf("%q: %s", content, got.stderr)
		}
	}
}

func TestHelpAndVersionSucceed(t *testing.T) {
	if out := succeed(t, "--version"); !strings.HasPrefix(out, "diastream ") {
		t.Errorf("--version printed %q", out)
	}
	if succeed(t, "help", "completion") != succeed(t, "completion", "--help") {
		t.Error("help COMMAND differs from COMMAND --help")
	}
}
