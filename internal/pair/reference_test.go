package pair

import (
	"testing"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
)

func TestReloadReadsAFileAsItWasAddedFromAnyFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := sim.Sparse(200, 200, 1).Pair().Write("."); err != nil {
		t.Fatal(err)
	}
	in := Input{"reference.fits[0]", ingest.ReadOptions{Mask: "none", Instruments: map[string]ingest.Instrument{"*": {ZeroPoint: "21.5"}}}}
	added, err := in.Reference()
	if err != nil {
		t.Fatal(err)
	}
	origin, err := in.Origin()
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(t.TempDir())
	again, err := Reload(t.Context(), origin, sky.Key{Field: "7"})
	if err != nil {
		t.Fatal(err)
	}
	if again.ID != added.ID || again.ZeroPoint != 21.5 || again.Key.Field != "7" {
		t.Errorf("reloaded %s with zero point %g and key %s; added %s", again.ID, again.ZeroPoint, again.Key, added.ID)
	}
}
