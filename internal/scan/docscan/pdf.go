package docscan

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/pdfcpu/pdfcpu/pkg/pdfcpu"
	"github.com/pdfcpu/pdfcpu/pkg/pdfcpu/model"
	"github.com/pdfcpu/pdfcpu/pkg/pdfcpu/types"

	"github.com/riskgate/caddy-riskgate/internal/scan/widetext"
)

// pdfFile is read object by object, never from one to the next, so a cycle is no trouble.
// The library has undone the escapes in its names, such as /J#53.
type pdfFile struct{ *model.Context }

func (p place) pdf(data []byte) {
	// Offsets count from the header, or else from the start of the file.
	header := bytes.Index(data, []byte("%PDF-"))
	if !hasSoundIndex(data[header:]) && !hasSoundIndex(data) {
		data, header = separateObjects(data[header:]), 0
	}
	// The library trusts any index that it can parse. A viewer searches for an object that is not in its place.
	if isMisled := p.pdfObjects(data, header); isMisled {
		p.pdfObjects(append(separateObjects(data[header:]), noIndex...), 0)
	}
}

// pdfObjects judges each object, and reports whether the index had one in the wrong place.
func (p place) pdfObjects(data []byte, header int) (isMisled bool) {
	read := func(data []byte) (*model.Context, error) {
		config := model.NewStatelessConfiguration()
		config.ValidationMode, config.Limits.MaxDecodeBytes = model.ValidationRelaxed, maxUnpacked
		return pdfcpu.Read(context.Background(), bytes.NewReader(data), config)
	}
	parsed, err := read(data[header:])
	if err != nil && header > 0 {
		parsed, err = read(data)
	}
	if errors.Is(err, pdfcpu.ErrWrongPassword) {
		p.encrypted()
		return false
	} else if !bytes.Contains(data[max(len(data)-2048, 0):], []byte("%%EOF")) {
		p.unreadable("the PDF is cut short")
	} else if err != nil {
		p.unreadable(fmt.Errorf("the PDF is malformed (%w)", err))
	}
	if err != nil {
		return false
	}
	f := pdfFile{parsed}
	if f.Root == nil || len(f.dict(p, *f.Root)) == 0 {
		p.unreadable("the PDF's catalog is malformed")
	}
	from := func(offset int64) []byte { return data[min(offset, int64(len(data))):] }
	for _, number := range slices.Sorted(maps.Keys(f.Table)) {
		entry := f.Table[number]
		if entry == nil || entry.Free || entry.Generation == nil {
			continue
		}
		at := p.in(fmt.Sprint("object ", number))
		object := f.resolve(at, *types.NewIndirectRef(number, *entry.Generation))
		f.walk(at, object)
		if entry.Offset == nil || *entry.Offset <= 0 {
			continue
		}
		written := from(int64(header) + *entry.Offset)
		// The library passes over an object that it cannot parse, where a viewer might not.
		if object == nil && container.Match(written) {
			at.unreadable("an object is malformed")
		}
		isMisled = isMisled || !startsObject(written, number) && !startsObject(from(*entry.Offset), number)
	}
	return isMisled
}

func (f pdfFile) resolve(p place, object types.Object) types.Object {
	resolved, err := f.Dereference(object)
	if err != nil {
		p.unreadable(err)
	}
	return resolved
}

// text returns a name, a string or a stream's content.
func (f pdfFile) text(p place, object types.Object) (text string) {
	var err error
	switch value := f.resolve(p, object).(type) {
	case types.Name:
		return string(value)
	case types.StringLiteral:
		text, err = types.StringLiteralToString(value)
	case types.HexLiteral:
		text, err = types.HexLiteralToString(value)
	case types.StreamDict:
		if err = value.DecodeWithLimit(max(maxUnpacked-p.unpacked, 1)); err != nil && strings.Contains(err.Error(), "limit") {
			err = p.spend(maxUnpacked + 1)
		}
		text, err = string(value.Content), errors.Join(p.spend(int64(len(value.Content))), err)
	}
	if err != nil {
		p.unreadable(err)
	}
	return text
}

func (f pdfFile) dict(p place, object types.Object) types.Dict {
	found, _ := f.resolve(p, object).(types.Dict)
	return found
}

// target returns the file or URL that a file specification names.
func (f pdfFile) target(p place, object types.Object) string {
	spec := f.dict(p, object)
	return cmp.Or(f.text(p, spec["UF"]), f.text(p, spec["F"]), f.text(p, object))
}

func (f pdfFile) walk(p place, object types.Object) {
	switch value := object.(type) {
	case types.StreamDict:
		f.walk(p, value.Dict)
	case types.Array:
		for _, item := range value {
			f.walk(p, item)
		}
	case types.Dict:
		f.judge(p, value)
		for _, key := range slices.Sorted(maps.Keys(value)) {
			inner := p
			if len(p.location) < 200 {
				inner.location += " /" + key
			}
			f.walk(inner, value[key])
		}
	}
}

var (
	container = regexp.MustCompile(`^\s*\d+\s+\d+\s+obj\s*(<<|\[)`)
	xfaScript = regexp.MustCompile(`(?s)<(?:\w+:)?script\b[^>]*>(.*?)</(?:\w+:)?script`)
	document  = regexp.MustCompile(`(?i)\.(pdf|txt|docx?|xlsx?|pptx?|html?|jpe?g|png|mp[34]|mov|avi|wav)$`)
)

func (f pdfFile) judge(p place, d types.Dict) {
	if d["JS"] != nil {
		p.javascript(widetext.Decode([]byte(f.text(p, d["JS"]))))
	}
	if d["XFA"] != nil {
		p.threat("xfa_form", Medium, "An XFA form, which can hold scripts,")
		packets, _ := f.resolve(p, d["XFA"]).(types.Array)
		var xml strings.Builder
		for _, packet := range append(types.Array{d["XFA"]}, packets...) {
			if _, isStream := f.resolve(p, packet).(types.StreamDict); isStream {
				xml.WriteString(f.text(p, packet))
			}
		}
		for _, script := range xfaScript.FindAllStringSubmatch(xml.String(), -1) {
			p.javascript(script[1])
		}
	}
	for _, stream := range f.dict(p, d["EF"]) {
		if name := f.target(p, d); p.isNew(fmt.Sprint(p.depth, p.location, stream)) {
			p.in(name).threat("embedded_file", Low, "An attachment")
			p.embedded(name, []byte(f.text(p, stream)))
		}
	}
	if f.text(p, d["Subtype"]) == "RichMedia" {
		p.threat("embedded_object", Medium, "Flash or other rich media")
	}
	for _, trigger := range []types.Object{d["OpenAction"], f.dict(p, d["AA"])["O"]} {
		if f.text(p, f.dict(p, trigger)["S"]) == "SubmitForm" {
			p.threat("submit_action", Medium, "A form that sends itself on opening")
		}
	}
	switch f.text(p, d["S"]) {
	case "URI":
		p.link(f.text(p, d["URI"]))
	case "SubmitForm":
		p.threat("submit_action", Low, "A form that is sent to "+shorten(f.target(p, d["F"])))
		p.link(f.target(p, d["F"]))
	case "GoToR", "GoToE", "ImportData":
		if target := f.target(p, d["F"]); webLink.MatchString(target) {
			p.link(target)
		} else {
			p.external("file", target)
		}
	case "Launch":
		if target := cmp.Or(f.target(p, d["Win"]), f.target(p, d["F"])); document.MatchString(target) && !remoteStore.MatchString(target) {
			p.threat("launch_action", Medium, "An action that opens the file "+shorten(target))
		} else {
			p.threat("launch_action", High, "An action that starts "+cmp.Or(shorten(target), "a program"))
		}
	}
}
