package alerts

import (
	"encoding/json"
	"net/http"
	"strconv"
)

// Schema returns the Avro schema of a format, with descriptions, or "" if it has none.
func Schema(format Format) string {
	return map[Format]string{Avro: nativeSchema, ZTF: ztfSchema, Rubin: rubinSchema}[format]
}

// Registry serves Rubin's schema on the reading routes of a Confluent schema registry, which all
// start with /schemas or /subjects. It has the schema under any subject, since consumers ask for
// Rubin's own, alert-packet, or for one named after their topic.
func Registry() http.Handler {
	const subject = "alert-packet"
	id := strconv.Itoa(rubinSchemaID)
	version := func(r *http.Request) any {
		return map[string]any{"subject": r.PathValue("subject"), "id": rubinSchemaID, "version": rubinSchemaID, "schema": rubinSchema}
	}
	mux := http.NewServeMux()
	for pattern, answer := range map[string]func(*http.Request) any{
		"/schemas/types":                          constant[http.Request, any]([]string{"AVRO"}),
		"/schemas/ids/{id}":                       constant[http.Request, any](map[string]string{"schema": rubinSchema}),
		"/schemas/ids/{id}/schema":                constant[http.Request, any](json.RawMessage(rubinSchema)),
		"/schemas/ids/{id}/subjects":              constant[http.Request, any]([]string{subject}),
		"/schemas/ids/{id}/versions":              constant[http.Request, any]([]any{map[string]any{"subject": subject, "version": rubinSchemaID}}),
		"/subjects":                               constant[http.Request, any]([]string{subject}),
		"/subjects/{subject}/versions":            constant[http.Request, any]([]int{rubinSchemaID}),
		"/subjects/{subject}/versions/{v}":        version,
		"/subjects/{subject}/versions/{v}/schema": constant[http.Request, any](json.RawMessage(rubinSchema)),
	} {
		mux.HandleFunc("GET "+pattern, func(w http.ResponseWriter, r *http.Request) {
			switch asked, v := r.PathValue("id"), r.PathValue("v"); {
			case asked != "" && asked != id:
				refuse(w, 40403, "Schema "+asked+" not found; there is only "+id)
			case v != "" && v != id && v != "latest" && v != "-1":
				refuse(w, 40402, "Version "+v+" not found; there is only "+id)
			default:
				reply(w, http.StatusOK, answer(r))
			}
		})
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		refuse(w, http.StatusNotFound, "This registry is read-only, and has no such route")
	})
	return mux
}

func refuse(w http.ResponseWriter, code int, message string) {
	reply(w, http.StatusNotFound, map[string]any{"error_code": code, "message": message})
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/vnd.schemaregistry.v1+json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // fails only if the client has gone
}
