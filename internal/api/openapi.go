package api

import (
	_ "embed"
	"encoding/json"
)

//go:embed openapi.json
var ownPart []byte

// describe joins the families' parts into one OpenAPI 3.1 document.
func describe(families []*Family) []byte {
	parts := [][]byte{ownPart}
	for _, family := range families {
		parts = append(parts, family.OpenAPI)
	}
	var all struct{ Paths, Schemas, Responses, SecuritySchemes map[string]json.RawMessage }
	for _, part := range parts {
		if err := json.Unmarshal(part, &all); err != nil { // It adds to the maps.
			panic("api: an embedded openapi.json is malformed: " + err.Error())
		}
	}
	document, _ := json.MarshalIndent(map[string]any{ // It was all decoded from JSON.
		"openapi": "3.1.0",
		"info": map[string]any{
			"title": "Riskgate", "version": "1", "license": map[string]string{"name": "Apache-2.0", "identifier": "Apache-2.0"},
			"description": "Each family of routes keeps the credentials and the errors of the published API that it follows. One secret key opens them all.",
		},
		"paths":      all.Paths,
		"components": map[string]any{"schemas": all.Schemas, "responses": all.Responses, "securitySchemes": all.SecuritySchemes},
	}, "", "  ")
	return document
}
