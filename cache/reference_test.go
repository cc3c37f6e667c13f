package cache

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/diastream/diastream/sky"
)

// pointing returns a frame of 1″ pixels, without their values. A declination past 90 means no WCS.
func pointing(t testing.TB, key string, ra, dec float64, side int) *sky.Exposure {
	parts := strings.Split(key, "/")
	e := &sky.Exposure{Key: sky.Key{Field: parts[0], Detector: parts[1], Filter: parts[2]}, Image: &sky.Image{Width: side, Height: side}}
	if dec <= 90 {
		e.WCS = must(sky.TangentWCS(ra, dec, float64(side)/2, float64(side)/2, [2][2]float64{{-1.0 / 3600, 0}, {0, 1.0 / 3600}}))(t)
	}
	return e
}

// prepare makes a reference of a frame, with every field set and pixels that count up from level.
func prepare(e *sky.Exposure, level float32) *sky.Reference {
	side := e.Image.Width
	ref := &sky.Reference{Exposure: *e, Analysis: &sky.Analysis{
		Background: sky.FlatMesh(side, side, 100), Noise: sky.FlatMesh(side, side, 3), Correlation: 1.5, Crowded: true, Gain: 2, Saturation: 6e4,
		Stars: []sky.Star{{X: 1, Y: 2, Flux: 3, FluxErr: 4, Peak: 5, FWHM: 6, Extended: true, Saturated: true}},
		PSF:   &sky.PSF{Width: side, Height: side, Degree: 1, Reach: 2, Oversampling: 3, Values: []float32{1, 2}, Widths: []float64{2.5}},
		FWHM:  2.5, Warnings: []string{"few stars"},
	}}
	ref.ID, ref.Name, ref.Instrument, ref.Warnings = "id", "deep.fits", "camera", []string{"no gain"}
	ref.Start, ref.Duration = time.Date(2024, 5, 6, 7, 8, 9, 10, time.UTC), time.Minute
	ref.Gain, ref.ReadNoise, ref.Saturation, ref.ZeroPoint = 1.5, 7, 5e4, 26.3
	ref.Image, ref.Variance, ref.Mask = sky.NewImage(side, side), sky.NewImage(side, side), sky.NewMask(side, side)
	for i := range ref.Image.Pix {
		ref.Image.Pix[i], ref.Variance.Pix[i], ref.Mask.Bits[i] = level+float32(i), level, sky.MaskBits(i%4)
	}
	return ref
}

func add(t *testing.T, s *Store, ref *sky.Reference) ReferenceInfo {
	t.Helper()
	return must(s.AddReference(t.Context(), ref, "/data/deep.fits"))(t)
}

func sameReference(a, b *sky.Reference) bool {
	if a == nil || b == nil || (a.WCS == nil) != (b.WCS == nil) || a.WCS != nil && !reflect.DeepEqual(a.WCS.Cards(), b.WCS.Cards()) {
		return false
	}
	x, y := *a, *b
	x.WCS, y.WCS, x.Image, y.Image, x.Variance, y.Variance, x.Mask, y.Mask = nil, nil, nil, nil, nil, nil, nil, nil
	return reflect.DeepEqual(x, y) && slices.Equal(a.Image.Pix, b.Image.Pix) && slices.Equal(a.Variance.Pix, b.Variance.Pix) && slices.Equal(a.Mask.Bits, b.Mask.Bits)
}

// A field that is added to a reference must be stored too. This makes the next test say so.
func TestTheTestReferenceSetsEveryField(t *testing.T) {
	ref := prepare(pointing(t, "a/b/c", 0, 0, 4), 1)
	for _, value := range []reflect.Value{reflect.ValueOf(*ref), reflect.ValueOf(ref.Exposure)} {
		for field, v := range value.Fields() {
			if v.IsZero() {
				t.Errorf("%s.%s is not set", value.Type(), field.Name)
			}
		}
	}
}

func referenceComesBackWhole(t *testing.T, open opener) {
	e := pointing(t, "7/2/r", 10, 20, 600) // of several pieces
	ref := prepare(e, 1)
	added := add(t, open(Options{}), ref)
	worker := open(Options{})
	for range 2 {
		got, info, err := worker.Reference(t.Context(), e)
		if err != nil || !sameReference(got, ref) || !reflect.DeepEqual(info, added) {
			t.Fatalf("got %+v, %v; want %+v", info, err, added)
		}
	}
	if stats := worker.Stats(); stats.Hits != 1 || stats.Misses != 1 || stats.Bytes < 9*600*600 {
		t.Errorf("%+v", stats)
	}
	if list := must(worker.References(t.Context()))(t); !reflect.DeepEqual(list, []ReferenceInfo{added}) {
		t.Errorf("listed %+v", list)
	}
	check(t, open(Options{}).RemoveReference(t.Context(), e.Key))
	_, _, err := worker.Reference(t.Context(), e)
	wantError(t, err, ErrNoReference)
	wantError(t, worker.RemoveReference(t.Context(), e.Key), ErrNoReference)
	if left := must(worker.references.shelves(t.Context(), pixelsPrefix))(t); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func referencesAreFound(t *testing.T, open opener) {
	s := open(Options{})
	const none = 99
	for _, e := range []*sky.Exposure{
		pointing(t, "west/1/r", 359.995, 0, 60), pointing(t, "east/1/r", 0.008, 0, 60), pointing(t, "east/1/g", 0.008, 0, 60),
		pointing(t, "pole/1/r", 0, 90, 60), pointing(t, "//r", 100, 0, 60), pointing(t, "lab//", 0, none, 8),
		pointing(t, "moved/1/i", 50, 50, 60), pointing(t, "moved/1/i", 60, 60, 60),
	} {
		add(t, s, prepare(e, 1))
	}
	for _, c := range []struct {
		exposure *sky.Exposure
		want     string
	}{
		{pointing(t, "west/1/r", 0.004, 0, 60), "west/1/r"},
		{pointing(t, "west/1/r", 0, none, 60), "west/1/r"},
		{pointing(t, "west/1/r", 200, 0, 60), "west/1/r"}, // a wrong WCS
		{pointing(t, "other/1/r", 0.004, 0, 60), "east/1/r"},
		{pointing(t, "//r", 359.999, 0, 60), "west/1/r"},
		{pointing(t, "//g", 0.008, 0, 1000), "east/1/g"},
		{pointing(t, "x//r", 180, 89.999, 20), "pole/1/r"},
		{pointing(t, "lab/3/V", 0, none, 8), "lab//"},
		{pointing(t, "//i", 60, 60, 60), "moved/1/i"},
		{pointing(t, "//i", 50, 50, 60), ""},
		{pointing(t, "//g", 359.99, 0, 20), ""},
		{pointing(t, "//g", 180.008, 0, 60), ""},
		{pointing(t, "east/1/z", 0.008, 0, 60), ""},
	} {
		_, info, err := s.Reference(t.Context(), c.exposure)
		if c.want == "" && !errors.Is(err, ErrNoReference) || c.want != "" && info.Key.String() != c.want {
			t.Errorf("%s found %s, %v; want %q", c.exposure.Key, info.Key, err, c.want)
		}
	}
}

func replacementIsAtomic(t *testing.T, open opener) {
	e, admin := pointing(t, "7/2/r", 10, 20, 64), open(Options{})
	add(t, admin, prepare(e, 0))
	const last = 15
	var group sync.WaitGroup
	for _, memory := range []int64{1, 0} {
		worker := open(Options{MemoryBytes: memory})
		group.Go(func() {
			for level := float32(0); level < last && !t.Failed(); time.Sleep(time.Millisecond) {
				got, _, err := worker.Reference(t.Context(), e)
				if err != nil || got.Image.Pix[0] < level || !sameReference(got, prepare(e, got.Image.Pix[0])) {
					t.Errorf("after version %g, a mixed or older one: %v", level, err)
					return
				}
				level = got.Image.Pix[0]
			}
		})
	}
	for level := range last {
		add(t, admin, prepare(e, float32(level+1)))
	}
	group.Wait()
	if left := must(admin.references.shelves(t.Context(), pixelsPrefix))(t); len(left) != 1 {
		t.Errorf("the shelves of pixels are %v", left)
	}
}

func memoryIsBounded(t *testing.T, open opener) {
	frames := map[rune]*sky.Exposure{}
	var size int64
	for _, name := range "abc" {
		frames[name] = pointing(t, string(name)+"//", 0, 99, 50)
		size = add(t, open(Options{}), prepare(frames[name], 1)).Bytes
	}
	s := open(Options{MemoryBytes: 5 * size / 2})
	for _, name := range "abacab" { // c pushes out b, which was used least lately
		_, _, err := s.Reference(t.Context(), frames[name])
		check(t, err)
	}
	if got, want := s.Stats(), (Stats{Hits: 2, Misses: 4, Bytes: 2 * size}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func lostPixelsAreReloaded(t *testing.T, open opener) {
	e, admin := pointing(t, "7/2/r", 10, 20, 32), open(Options{})
	reloading := func(ref *sky.Reference, err error) *Store {
		return open(Options{Reload: func(_ context.Context, origin string, key sky.Key) (*sky.Reference, error) {
			if origin != "/data/deep.fits" || key != e.Key {
				t.Errorf("asked for %s from %s", key, origin)
			}
			return ref, err
		}})
	}
	changed := prepare(e, 2)
	changed.ID = "another"
	for _, loss := range []struct {
		want  error
		cause func(shelf string)
	}{
		{ErrNoReference, func(shelf string) { check(t, admin.references.drop(t.Context(), shelf)) }},
		{ErrCorrupt, func(shelf string) { rewrite(t, admin.references, slot{shelf, "image:0"}, flipBit) }},
		{ErrCorrupt, func(shelf string) {
			rewrite(t, admin.references, slot{shelf, "head"}, func(v []byte) []byte { return v[:3] })
		}},
		{ErrCorrupt, func(shelf string) {
			other := must(readOne(t.Context(), admin.references, slot{shelf, "variance:1"}))(t)
			rewrite(t, admin.references, slot{shelf, "image:0"}, func([]byte) []byte { return other })
		}},
	} {
		added := add(t, admin, prepare(e, 1))
		loss.cause(added.shelf)
		for _, s := range []*Store{open(Options{}), reloading(nil, os.ErrNotExist), reloading(changed, nil)} {
			_, _, err := s.Reference(t.Context(), e)
			wantError(t, err, loss.want)
		}
		// The first worker that can reload it mends it for all.
		for reloads, s := range []*Store{reloading(prepare(e, 1), nil), open(Options{})} {
			got, info, err := s.Reference(t.Context(), e)
			if err != nil || !sameReference(got, prepare(e, 1)) || info.Version != added.Version || s.Stats().Reloads != int64(1-reloads) {
				t.Fatalf("got %+v with %+v: %v", info, s.Stats(), err)
			}
		}
	}

	rewrite(t, admin.references, keySlot(e.Key), flipBit)
	_, _, err := admin.Reference(t.Context(), e)
	wantError(t, err, ErrCorrupt)
	add(t, admin, prepare(e, 3))
	_, _, err = admin.Reference(t.Context(), e)
	check(t, err)
}

func newerFormatIsRefused(t *testing.T, open opener) {
	e, s := pointing(t, "7/2/r", 10, 20, 8), open(Options{})
	add(t, s, prepare(e, 1))
	rewrite(t, s.references, keySlot(e.Key), func(value []byte) []byte {
		value = value[:len(value)-4]
		value[0]++
		return binary.LittleEndian.AppendUint32(value, crc32.ChecksumIEEE(value))
	})
	_, _, err := s.Reference(t.Context(), e)
	wantError(t, err, ErrNewerFormat)
	_, err = s.AddReference(t.Context(), prepare(e, 2), "")
	wantError(t, err, ErrNewerFormat)
}

func abandonedPixelsArePruned(t *testing.T, open opener) {
	e, s := pointing(t, "7/2/r", 10, 20, 8), open(Options{})
	now := clock(s)
	add(t, s, prepare(e, 1))
	_, _, err := s.writePixels(t.Context(), newPixelShelf(*now), prepare(e, 2))
	check(t, err)
	for _, want := range []int{2, 1} {
		check(t, s.Prune(t.Context()))
		if left := must(s.references.shelves(t.Context(), pixelsPrefix))(t); len(left) != want {
			t.Errorf("left %v, want %d", left, want)
		}
		*now = now.Add(2 * time.Hour)
	}
	_, _, err = open(Options{}).Reference(t.Context(), e)
	check(t, err)
}
