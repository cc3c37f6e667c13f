package ingest_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/diastream/diastream/ingest"
)

func ExampleMessage_Encode() {
	value, err := ingest.Message{URI: "s3://survey/night/0042.fits.fz", Mask: "[DQ]", Field: "712"}.Encode()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(value))
	// Output: {"version":1,"uri":"s3://survey/night/0042.fits.fz","mask":"[DQ]","field":"712"}
}

func ExampleFetcher_Fetch() {
	fetcher, err := ingest.NewFetcher(ingest.FetchOptions{Folders: func() []string { return []string{"/data/night"} }})
	if err != nil {
		log.Fatal(err)
	}
	_, err = fetcher.Fetch(context.Background(), ingest.Message{URI: "/data/elsewhere/0042.fits"})
	fmt.Println(errors.Is(err, ingest.ErrNotAllowed))
	// Output: true
}
