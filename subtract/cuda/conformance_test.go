//go:build cuda

package cuda

import (
	"testing"

	"github.com/diastream/diastream/internal/backend/backendtest"
)

func TestConformance(t *testing.T) {
	count, err := Count()
	if err != nil || count == 0 {
		t.Fatalf("%d GPUs; error %v", count, err)
	}
	for index := range count {
		d, err := Open(index, Options{})
		if err != nil {
			t.Fatal(err)
		}
		t.Run(d.String(), func(t *testing.T) { backendtest.Run(t, d) })
		if err := d.Close(); err != nil {
			t.Error(err)
		}
	}
}
