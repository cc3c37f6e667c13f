package cache

import (
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"time"

	"github.com/diastream/diastream/internal/healpix"
)

// Objects are kept by region: a HEALPix cell of 27′, or the grid of a reference that has no WCS.
// An exposure reads and writes only the regions that it covers, so its cost does not depend on
// the rest of the store. A region is one shelf, and so changes atomically. Its slots are:
//
//	index        its objects, without their points
//	v:N          the log of its visits, in chunks
//	p:OBJECT:N   an object's points in order of arrival, in chunks; each names its visit by number
//	e:EXPOSURE   the receipt that makes a replay change nothing
const (
	regionPrefix = "objects:"
	regionOrder  = 7
	skyRegions   = 12 << (2 * regionOrder) // the numbers above these go to grids, by a hash
	chunkLength  = 32
)

func regionOf(p Position) int64 {
	if p.Grid == "" {
		return healpix.Cell(regionOrder, p.X, p.Y)
	}
	return skyRegions + int64(crc32.ChecksumIEEE([]byte(p.Grid)))%(1<<regionBits-skyRegions)
}

func regionShelf(number int64) string { return fmt.Sprint(regionPrefix, number) }

type region struct {
	number int64
	shelf  string

	// The index.
	serial     int64 // the last one given
	visits     int   // how many were ever logged
	firstChunk int   // of the log, that is still kept
	// chunkTimes holds the Unix time at which each chunk of the log, from firstChunk, last grew.
	chunkTimes []int64
	objects    []*Object

	// What has been read of the rest.
	chunks map[string][]byte
	log    map[int32]*logged
}

func newRegion(number int64) *region {
	return &region{number: number, shelf: regionShelf(number), chunks: map[string][]byte{}, log: map[int32]*logged{}}
}

func (r *region) layout(c *codec) {
	integer(c, &r.serial)
	c.ints(&r.visits, &r.firstChunk)
	each(c, &r.chunkTimes, func(t *int64) { integer(c, t) })
	each(c, &r.objects, func(o **Object) {
		if c.reading {
			*o = new(Object)
		}
		(*o).layout(c)
	})
}

// open reads the index from its stored value, which is nil for a new region.
func (r *region) open(index []byte) error {
	if index == nil {
		return nil
	}
	return unseal(r.indexSlot(), index, r.layout)
}

func (r *region) save() change { return change{r.indexSlot(), seal(48*len(r.objects), r.layout)} }

func (r *region) indexSlot() slot { return slot{r.shelf, "index"} }

func (r *region) receiptSlot(exposureID string) slot { return slot{r.shelf, "e:" + exposureID} }

func (r *region) logSlot(chunk int) slot { return slot{r.shelf, "v:" + strconv.Itoa(chunk)} }

func (r *region) pointsSlot(o *Object, chunk int) slot {
	return slot{r.shelf, "p:" + strconv.FormatInt(int64(o.ID)>>regionBits, 10) + ":" + strconv.Itoa(chunk)}
}

// chunksFor returns how many chunks hold n items.
func chunksFor(n int) int { return (n + chunkLength - 1) / chunkLength }

// expireObjects forgets the objects that are past their time, and returns the deletions.
func (r *region) expireObjects(now time.Time, keep Retention) (changes []change) {
	r.objects = slices.DeleteFunc(r.objects, func(o *Object) bool {
		if !o.expired(now, keep) {
			return false
		}
		for chunk := o.firstChunk; chunk < chunksFor(o.Points); chunk++ {
			changes = append(changes, change{slot: r.pointsSlot(o, chunk)})
		}
		return true
	})
	return changes
}

// staleChunks returns the chunks of the log that are past their time.
func (r *region) staleChunks(now time.Time, keep Retention) (slots []slot) {
	for i, grown := range r.chunkTimes {
		if now.Sub(time.Unix(grown, 0)) <= keep.Visits {
			break
		}
		slots = append(slots, r.logSlot(r.firstChunk+i))
	}
	return slots
}

// expireVisits deletes the log's stale chunks, which have been read, and their receipts.
func (r *region) expireVisits(stale []slot) (changes []change) {
	for _, at := range stale {
		visits, _ := decodeLog(at, r.chunks[at.name]) // a damaged chunk leaves its receipts behind
		for _, v := range visits {
			changes = append(changes, change{slot: r.receiptSlot(v.ExposureID)})
		}
		changes = append(changes, change{slot: at})
	}
	r.firstChunk += len(stale)
	r.chunkTimes = r.chunkTimes[len(stale):]
	r.visits = max(r.visits, r.firstChunk*chunkLength)
	return changes
}

// numbered is an entry of the log. It carries its number so that a damaged chunk shifts no others.
type numbered struct {
	number int32
	*logged
}

func (n *numbered) layout(c *codec) {
	integer(c, &n.number)
	n.logged.layout(c)
}

func decodeLog(at slot, value []byte) (visits []numbered, err error) {
	if value == nil {
		return nil, nil
	}
	err = unseal(at, value, func(c *codec) {
		var previous logged // most strings repeat, and are then shared
		for len(c.buf) > 0 {
			entry := numbered{logged: new(previous)}
			entry.layout(c)
			visits, previous = append(visits, entry), *entry.logged
		}
	})
	if err != nil {
		return nil, err
	}
	return visits, nil
}
