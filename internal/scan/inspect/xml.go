package inspect

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/riskgate/caddy-riskgate/internal/scan/widetext"
)

const maxElements = 100_000

// XMLPath says where a value is in an XML body.
type XMLPath struct {
	// elements are the names of an element and of its nearest ancestors, outermost first.
	elements []string
	// method is a pattern for XML-RPC calls, and parameter counts from 1.
	method    string
	parameter int
}

var (
	parameterPath = regexp.MustCompile(`^([\w.:*-]+)\[([1-9]\d?)\]$`)
	elementPath   = regexp.MustCompile(`^[\pL\d_.-]+(/[\pL\d_.-]+)*$`)
)

// ParseXMLPath reads "login/name", which is a name element in a login element, or "wp.*[2]",
// which is the second parameter of those XML-RPC methods.
func ParseXMLPath(text string) (XMLPath, error) {
	if match := parameterPath.FindStringSubmatch(text); match != nil {
		parameter, err := strconv.Atoi(match[2])
		return XMLPath{method: strings.ToLower(match[1]), parameter: parameter}, err
	}
	if !elementPath.MatchString(text) {
		return XMLPath{}, errors.New("an XML path is like login/name, or like wp.getPosts[2] for a parameter in XML-RPC")
	}
	return XMLPath{elements: strings.Split(text, "/")}, nil
}

// Login is one use of an account in an XML body.
type Login struct {
	// Names are all that the app might read.
	Names []string
	// Password is empty if there is none, or if apps might differ on it.
	Password string
}

// Logins returns each login in an XML body. Another kind of body has none. The request is left as it came.
func Logins(r *http.Request, limit int64, users, passwords []XMLPath) ([]Login, error) {
	body, err := Peek(r, limit)
	if err != nil || len(body) == 0 {
		return nil, err
	}
	unpacked, err := unpack(body, r.Header, limit)
	if err != nil {
		return nil, err
	} else if unpacked != nil {
		body = unpacked
	}
	text := widetext.Decode(body)
	if !strings.HasPrefix(strings.TrimLeftFunc(text, func(r rune) bool { return r <= ' ' }), "<") && !bytes.Contains(body, []byte("<methodCall")) {
		return nil, nil
	}
	root, err := parseXML(text)
	if err != nil {
		return nil, err
	}
	logins, err := loginsInCalls(root, users, passwords)
	if err != nil {
		return nil, err
	}
	logins, err = loginsInElements(logins, root, users, passwords)
	for _, login := range logins {
		if slices.ContainsFunc(login.Names, func(name string) bool { return len(name) > maxValueSize }) {
			return nil, ErrTooLarge
		}
	}
	return logins, err
}

type element struct {
	name     string // without its namespace
	foreign  bool   // it has one
	text     []byte
	children []*element
}

// parseXML refuses whatever parsers disagree on. That includes a DOCTYPE, which can define entities.
func parseXML(text string) (*element, error) {
	text = strings.TrimSpace(text)
	// WordPress cuts a declaration out of the first hundred bytes, wherever it stands.
	if strings.LastIndex(text[:min(len(text), 128)], "<?xml") > 0 {
		return nil, errBroken
	}
	decoder := xml.NewDecoder(strings.NewReader(text)) //nolint:gosec // It gives only tokens, whose number and depth are capped.
	decoder.CharsetReader = func(label string, input io.Reader) (io.Reader, error) {
		charset, err := htmlindex.Get(label)
		if err != nil || utf8.ValidString(text) {
			return input, err
		}
		return charset.NewDecoder().Reader(input), nil
	}
	document := new(element)
	open, count := []*element{document}, 0
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) && len(document.children) == 1 {
			return document.children[0], nil
		} else if err != nil {
			return nil, errBroken
		}
		parent := open[len(open)-1]
		switch token := token.(type) {
		case xml.StartElement:
			count++
			if count > maxElements || len(open) > 3*maxDepth { // XML-RPC takes three elements for each level.
				return nil, ErrTooLarge
			}
			child := &element{name: token.Name.Local, foreign: token.Name.Space != ""}
			parent.children = append(parent.children, child)
			open = append(open, child)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			parent.text = append(parent.text, token...)
		case xml.Directive:
			return nil, errBroken
		}
	}
}

// loginsInElements adds one for each name, or for each password if those are more.
func loginsInElements(logins []Login, root *element, users, passwords []XMLPath) ([]Login, error) {
	named, secrets := root.find(nil, users), root.find(nil, passwords)
	if slices.ContainsFunc(slices.Concat(named, secrets), func(e *element) bool { return len(e.children) > 0 }) {
		return nil, errBroken
	}
	if len(named) == 1 && len(secrets) == 1 {
		return append(logins, Login{Names: []string{string(named[0].text)}, Password: string(secrets[0].text)}), nil
	}
	for i := range max(len(named), len(secrets)) {
		var login Login
		if i < len(named) {
			login.Names = []string{string(named[i].text)}
		}
		logins = append(logins, login)
	}
	return logins, nil
}

func (e *element) find(ancestors []string, paths []XMLPath) (found []*element) {
	lineage := append(ancestors, e.name)
	if slices.ContainsFunc(paths, func(path XMLPath) bool {
		return path.elements != nil && slices.EqualFunc(lineage[max(len(lineage)-len(path.elements), 0):], path.elements, strings.EqualFold)
	}) {
		found = append(found, e)
	}
	for _, child := range e.children {
		found = append(found, child.find(lineage, paths)...)
	}
	return found
}

func (e *element) trimmed() string { return strings.TrimSpace(string(e.text)) }
