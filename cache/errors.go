package cache

import "errors"

// The errors of a [Store], to be tested with [errors.Is]. Only ErrUnavailable is worth a retry.
var (
	// ErrUnavailable is a fault of the store, not of the request: the server is away, full or
	// failing over, or the disk refuses.
	ErrUnavailable = errors.New("store unavailable")
	// ErrNoReference means that no reference serves the exposure, or that it was evicted and
	// cannot be reloaded.
	ErrNoReference = errors.New("no reference")
	// ErrNoObject means that the store holds no such object.
	ErrNoObject = errors.New("no such object")
	// ErrCorrupt means that stored bytes fail their checksum or are not in the stated format.
	ErrCorrupt = errors.New("stored data is corrupt")
	// ErrNewerFormat means that a later release wrote the data.
	ErrNewerFormat = errors.New("stored by a newer release of diastream")
)
