package alerts

import (
	"math"
	"testing"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

func addReference(t testing.TB, store *cache.Store, e *sky.Exposure) cache.ReferenceInfo {
	t.Helper()
	ref, err := subtract.Prepare(e)
	if err != nil {
		t.Fatal(err)
	}
	info, err := store.AddReference(t.Context(), ref, "")
	if err != nil {
		t.Fatal(err)
	}
	return info
}

// observe takes an exposure through every stage.
func observe(t testing.TB, p *Processor, e *sky.Exposure) (out published) {
	t.Helper()
	ref, info, err := p.store.Reference(t.Context(), e)
	if err != nil {
		t.Fatal(err)
	}
	result, err := subtract.Subtract(t.Context(), e, ref, subtract.Options{})
	if err != nil {
		t.Fatal(err)
	}
	catalog, err := detect.Detect(t.Context(), result, detect.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if out.Summary, err = p.Process(t.Context(), Input{Catalog: catalog, Reference: info}, out.collect); err != nil {
		t.Fatal(err)
	}
	return out
}

// plantedPair is a pair like ZTF's, with changes of signal-to-noise from 10 up.
func plantedPair() *sim.Pair {
	scene := sim.Sparse(768, 768, 3)
	scene.Changes, scene.MinSNR = 60, 10
	return scene.Pair()
}

func TestPlantedSourcesPassTheBrokersCuts(t *testing.T) {
	pair := plantedPair()
	p := newProcessor(t, openStore(t), Options{Formats: []Format{ZTF, Rubin}})
	addReference(t, p.store, pair.Reference.Exposure)
	got := observe(t, p, pair.Science.Exposure)
	var planted, fink, lasair, advice, boom, right float64
	for _, change := range pair.Changes {
		if change.Spoilt || change.SNR < 10 {
			continue
		}
		planted++
		for i, a := range got.Batch.Alerts {
			if math.Hypot(a.X-change.X, a.Y-change.Y) > 1.5 {
				continue
			}
			z, r := decodeZTF(t, got.values(ZTF)[i])["candidate"].(record), decodeRubin(t, got.values(Rubin)[i])["diaSource"].(record)
			number := func(from record, key string) float64 { // a null fails every cut
				if value, ok := from[key].(float32); ok {
					return float64(value)
				}
				return math.NaN()
			}
			rb, clean := number(z, "rb"), z["nbad"] == int32(0)
			fink += truth(rb >= 0.55 && clean)
			lasair += truth(rb > 0.75)
			advice += truth(rb >= 0.65 && clean && number(z, "fwhm") <= 5 && number(z, "elong") <= 1.2 && math.Abs(number(z, "magdiff")) <= 0.1)
			boom += truth(finite(number(r, "psfFlux") + number(r, "psfFluxErr") + number(r, "apFlux") + number(r, "apFluxErr")))
			mag := pair.Reference.ZeroPoint - 2.5*math.Log10(math.Abs(change.Flux)/pair.ScaleAt(change.X, change.Y))
			nanojanskys := math.Copysign(3631e9*math.Pow(10, -0.4*mag), change.Flux)
			right += truth(math.Abs(number(z, "magpsf")-mag) < 4*number(z, "sigmapsf")+0.02 && (z["isdiffpos"] == "t") == (change.Flux > 0) &&
				math.Abs(number(r, "psfFlux")-nanojanskys) < 4*number(r, "psfFluxErr")+0.02*math.Abs(nanojanskys))
		}
	}
	t.Logf("of %g planted: Fink and ALeRCE %g, Lasair %g, BOOM %g, ZTF's strictest advice %g; %g have their true brightness", planted, fink, lasair, boom, advice, right)
	if least := min(fink, lasair, boom, right); planted < 40 || least < 0.95*planted {
		t.Errorf("only %g of %g", least, planted)
	}
}
