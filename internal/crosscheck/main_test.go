package main

import (
	"os"
	"strings"
	"testing"
)

func TestFindsWhatOnlyOnePlatformHas(t *testing.T) {
	for want, source := range map[string]string{
		"undefined: fast":             "func init() { fast() }",
		"neither a body nor assembly": "func sum()",
	} {
		t.Chdir(t.TempDir())
		for name, content := range map[string]string{
			"go.mod": "module m\ngo 1.26", "m.go": "package m\n" + source, "m_amd64.go": "package m\nfunc fast() {}", "m_amd64.s": "",
		} {
			if err := os.WriteFile(name, []byte(content), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if err := check("windows/amd64"); err != nil {
			t.Errorf("amd64: %v", err)
		}
		if err := check("darwin/arm64"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("arm64: got %v, want %s", err, want)
		}
	}
}
