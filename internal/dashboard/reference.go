package dashboard

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"path"
	"slices"
	"strings"
)

// document is the part of OpenAPI that the reference shows.
type document struct {
	Paths map[string]struct {
		Parameters                    []parameter
		Get, Post, Put, Patch, Delete *operation
	}
	Components struct {
		Schemas         map[string]*schema
		Responses       map[string]body
		SecuritySchemes map[string]struct{ Type, In, Name string }
	}
}

type operation struct {
	Summary, Description string
	Tags                 []string
	Security             []map[string]any
	Parameters           []parameter
	RequestBody          body
	Responses            map[string]body
}

type parameter struct {
	Name, In, Description string
	Required              bool
	Schema                *schema
}

type body struct {
	Ref         string `json:"$ref"`
	Description string
	Content     map[string]struct{ Schema *schema }
}

type schema struct {
	Ref                 string `json:"$ref"`
	Type                any
	Format, Description string
	Enum                []any
	Const, Default      any
	Minimum, Maximum    *float64
	Required            []string
	Properties          map[string]*schema
	Items               *schema
	OneOf               []*schema
}

type route struct {
	Method, Path, Summary, Description, Credential string
	Sections                                       []section
}

type section struct {
	Title, Note string
	Fields      []field
}

type field struct {
	Name, Type, Note string
	Required         bool
}

var familyNames = map[string]string{"shieldlabs": "ShieldLabs", "botbye": "BotBye", "formshield": "FormShield", "trialshield": "TrialShield", "verifence": "Verifence"}

type referencePage struct {
	Root string
	// Families has the routes by their family's name.
	Families map[string][]route
}

func (c *call) reference() error {
	var d document
	if err := json.Unmarshal(c.api.Description(), &d); err != nil {
		return err
	}
	byTag := map[string][]route{}
	for _, path := range slices.Sorted(maps.Keys(d.Paths)) {
		item := d.Paths[path]
		for i, op := range []*operation{item.Get, item.Post, item.Put, item.Patch, item.Delete} {
			if op != nil {
				op.Parameters = slices.Concat(item.Parameters, op.Parameters)
				tag, method := cmp.Or(familyNames[strings.Join(op.Tags, "")], "This server"), []string{"GET", "POST", "PUT", "PATCH", "DELETE"}[i]
				byTag[tag] = append(byTag[tag], route{method, path, op.Summary, op.Description, d.credential(op), d.sections(op)})
			}
		}
	}
	return c.render(http.StatusOK, "api", "API reference", referencePage{c.root(), byTag})
}

func (d *document) credential(op *operation) string {
	for _, alternative := range op.Security {
		for name := range alternative {
			if scheme := d.Components.SecuritySchemes[name]; scheme.Type == "http" {
				return "Authorization: Bearer <key>"
			} else if scheme.In == "header" {
				return scheme.Name + ": <key>"
			}
		}
	}
	return ""
}

func (d *document) sections(op *operation) (all []section) {
	if len(op.Parameters) > 0 {
		parameters := section{Title: "Parameters"}
		for _, p := range op.Parameters {
			s := d.resolve(p.Schema)
			parameters.Fields = append(parameters.Fields, field{p.Name, d.typeOf(s) + ", in the " + p.In, strings.TrimSpace(p.Description + " " + s.note()), p.Required})
		}
		all = append(all, parameters)
	}
	for _, mediaType := range slices.Sorted(maps.Keys(op.RequestBody.Content)) {
		all = append(all, section{"Body", mediaType, d.fields("", op.RequestBody.Content[mediaType].Schema)})
	}
	refusals := section{Title: "Other answers"}
	for _, status := range slices.Sorted(maps.Keys(op.Responses)) {
		answer := op.Responses[status]
		if answer.Ref != "" {
			answer = d.Components.Responses[path.Base(answer.Ref)]
		}
		last := len(refusals.Fields) - 1
		switch {
		case status == "200":
			all = append(all, section{"Answer", answer.Description, d.fields("", answer.Content["application/json"].Schema)})
		case last >= 0 && refusals.Fields[last].Note == answer.Description:
			refusals.Fields[last].Name += ", " + status
		default:
			refusals.Fields = append(refusals.Fields, field{Name: status, Note: answer.Description})
		}
	}
	if refusals.Fields != nil {
		all = append(all, refusals)
	}
	return all
}

func (d *document) resolve(s *schema) *schema {
	if s != nil && s.Ref != "" {
		s = d.Components.Schemas[path.Base(s.Ref)]
	}
	return cmp.Or(s, new(schema))
}

// fields lists a schema's members, and theirs, by their whole names. No schema here contains itself.
func (d *document) fields(prefix string, s *schema) (all []field) {
	s = d.resolve(s)
	if s.Items != nil {
		return d.fields(strings.TrimSuffix(prefix, ".")+"[].", s.Items)
	}
	for _, alternative := range s.OneOf {
		for _, f := range d.fields(prefix, alternative) {
			f.Required = false
			if !slices.Contains(all, f) {
				all = append(all, f)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.Properties)) {
		member := d.resolve(s.Properties[name])
		all = append(all, field{prefix + name, d.typeOf(member), member.note(), slices.Contains(s.Required, name)})
		all = append(all, d.fields(prefix+name+".", member)...)
	}
	return all
}

func (d *document) typeOf(s *schema) string {
	if s.Items != nil {
		return "list of " + d.typeOf(d.resolve(s.Items))
	}
	if s.Type == nil {
		return map[bool]string{true: "string", false: "value"}[len(s.Enum) > 0]
	}
	return cmp.Or(s.Format, strings.ReplaceAll(strings.Trim(fmt.Sprint(s.Type), "[]"), " ", " or "))
}

func (s *schema) note() string {
	parts := []string{s.Description}
	if len(s.Enum) > 0 {
		values, _ := json.Marshal(s.Enum) // They came from JSON.
		parts = append(parts, "One of "+strings.ReplaceAll(strings.Trim(string(values), "[]"), ",", ", ")+".")
	}
	if s.Minimum != nil && s.Maximum != nil {
		parts = append(parts, fmt.Sprintf("From %v to %v.", *s.Minimum, *s.Maximum))
	}
	if s.Const != nil {
		parts = append(parts, fmt.Sprintf("Always %v.", s.Const))
	}
	if s.Default != nil {
		parts = append(parts, fmt.Sprintf("Default: %v.", s.Default))
	}
	return strings.TrimSpace(strings.Join(parts, " "))
}
