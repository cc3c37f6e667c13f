//go:build !cuda

package device

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/diastream/diastream/internal/backend"
)

func TestDefaultBuildSaysHowToGetCUDA(t *testing.T) {
	for _, gpus := range [][]int{nil, {0}} {
		if _, err := Open(Choice{cudaKind, gpus}, Options{}); err == nil || !strings.Contains(err.Error(), "-tags cuda") {
			t.Errorf("Open returned %v", err)
		}
	}
}

func TestAutoIsTheCPUAndNoFallback(t *testing.T) {
	s, err := Open(Choice{}, Options{OnFallback: func(cause string) { t.Errorf("fell back for %s", cause) }})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	runs := 0
	err = s.Run("a.fits", "field", func(d backend.Device) error {
		if runs++; d != nil {
			t.Errorf("the device is %T: the detector would take it for a GPU", d)
		}
		return io.EOF
	})
	if !errors.Is(err, io.EOF) || runs != 1 || s.String() != "cpu" {
		t.Errorf("%d runs on %s returned %v", runs, s, err)
	}
}
