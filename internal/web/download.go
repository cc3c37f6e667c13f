package web

import (
	"bytes"
	"context"
	"strings"

	"github.com/diastream/diastream/internal/lightcurve"
)

const csvDownload = "lightcurve.csv"

// download gives an object's light curve in the form that a file name asks for.
func (n *Night) download(ctx context.Context, object, name string) (*file, error) {
	kind, ok := map[string]string{
		csvDownload: "text/csv; charset=utf-8", "lightcurve.dat": "text/plain; charset=utf-8", "lightcurve.png": "image/png",
	}[name]
	if !ok {
		return nil, notFound("an object has lightcurve.csv, lightcurve.dat and lightcurve.png, but no %s", name)
	}
	history, err := n.history(ctx, object)
	if err != nil {
		return nil, err
	}
	_, format, _ := strings.Cut(name, ".")
	var content bytes.Buffer
	_, err = lightcurve.New(object, history).Write(&content, format)
	return &file{kind: kind, name: object + "." + format, content: content.Bytes()}, err
}
