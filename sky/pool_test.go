package sky

import "testing"

func TestPoolReusesOnlyPlanesOfASuitableSize(t *testing.T) {
	var pool Pool
	frame := pool.Image(100, 100)
	storage := &frame.Pix[0]
	pool.ReleaseImage(frame)
	if frame.Pix != nil {
		t.Error("a released image still has its pixels")
	}
	for _, side := range []int{10, 101} {
		if &pool.Image(side, side).Pix[0] == storage {
			t.Errorf("a plane of 100×100 served for %d×%d", side, side)
		}
	}
	again := pool.Image(90, 100)
	if &again.Pix[0] != storage || len(again.Pix) != 9000 {
		t.Error("a plane of 100×100 did not serve for 90×100")
	}
	if &pool.Image(90, 100).Pix[0] == storage {
		t.Error("one plane was handed out twice")
	}
}

func TestPoolClearsMasksAndForgetsIdlePlanes(t *testing.T) {
	var pool Pool
	mask := pool.Mask(8, 8)
	mask.Bits[5] = MaskBad
	pool.ReleaseMask(mask)
	if mask = pool.Mask(8, 8); mask.Bits[5] != 0 {
		t.Error("a reused mask kept a bit")
	}
	storage := &mask.Bits[0]
	pool.ReleaseMask(mask)
	for range shelfLife {
		pool.Mask(1, 1)
	}
	if &pool.Mask(8, 8).Bits[0] == storage {
		t.Error("an idle plane was kept")
	}
}
