package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"io/fs"
)

//go:embed assets
var assets embed.FS

// writePage writes the whole page as one file. With a report it needs no server; with nil it
// reads the API.
func writePage(w io.Writer, report *report) error {
	style, err := joinAssets("style.css")
	if err != nil {
		return err
	}
	script, err := joinAssets("dom.js", "chart.js", "source.js", "alerts.js", "exposures.js", "object.js", "night.js", "main.js")
	if err != nil {
		return err
	}
	page, err := template.ParseFS(assets, "assets/page.html")
	if err != nil {
		return err
	}
	// The policy lets the browser run our one script and nothing else, and load nothing from elsewhere.
	policy := fmt.Sprintf("default-src 'none'; base-uri 'none'; form-action 'none'; img-src 'self' data:; connect-src 'self'; style-src '%s'; script-src '%s'",
		digest(style), digest(script))
	return page.Execute(w, map[string]any{"Policy": policy, "Style": template.CSS(style), "Script": template.JS(script), "Report": report})
}

func joinAssets(names ...string) ([]byte, error) {
	var joined []byte
	for _, name := range names {
		content, err := fs.ReadFile(assets, "assets/"+name)
		if err != nil {
			return nil, err
		}
		joined = append(joined, content...)
	}
	// A checkout on Windows may have CRLF, which browsers turn into LF before they take the digest.
	return bytes.ReplaceAll(joined, []byte("\r"), nil), nil
}

func digest(content []byte) string {
	sum := sha256.Sum256(content)
	return "sha256-" + base64.StdEncoding.EncodeToString(sum[:])
}
