package cache_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/sky"
)

func ExampleStore_Reference() {
	dir, err := os.MkdirTemp("", "store")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	store, err := cache.Open(dir, cache.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()

	// A real one comes from subtract.Prepare. With no detector in its key, it serves any.
	reference := &sky.Reference{Analysis: &sky.Analysis{}, Exposure: sky.Exposure{
		Name: "deep.fits", Key: sky.Key{Field: "M31", Filter: "r"}, Image: sky.NewImage(64, 64),
	}}
	ctx := context.Background()
	if _, err := store.AddReference(ctx, reference, ""); err != nil {
		log.Fatal(err)
	}
	for _, filter := range []string{"r", "g"} {
		_, info, err := store.Reference(ctx, &sky.Exposure{Key: sky.Key{Field: "M31", Detector: "1", Filter: filter}})
		fmt.Printf("%q %v\n", info.Name, errors.Is(err, cache.ErrNoReference))
	}
	// Output:
	// "deep.fits" false
	// "" true
}
