package api

import (
	_ "embed"
	"encoding/json"
	"maps"
)

//go:embed openapi.json
var ownPart []byte

type part struct{ Paths, Schemas, Responses, SecuritySchemes map[string]json.RawMessage }

// describe joins the families' parts into one OpenAPI 3.1 document.
func describe(families []*Family) []byte {
	var all part
	mustDecode(ownPart, &all)
	for _, family := range families {
		var own part
		mustDecode(family.OpenAPI, &own)
		maps.Copy(all.Paths, own.Paths)
		maps.Copy(all.Schemas, own.Schemas)
		maps.Copy(all.Responses, own.Responses)
		maps.Copy(all.SecuritySchemes, own.SecuritySchemes)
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

func mustDecode(embedded []byte, into *part) {
	if err := json.Unmarshal(embedded, into); err != nil {
		panic("api: an embedded openapi.json is malformed: " + err.Error())
	}
}
