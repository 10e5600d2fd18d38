package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// server is a Caddy with a gate on its first port and the APIs on its second. Every
// answer from the APIs is checked against the server's own /openapi.json.
type server struct {
	*testbed.Caddy
	t    *testing.T
	api  string
	spec *openapi3.T
}

func apiConfig(riskgate string) config {
	return config{Riskgate: riskgate, Servers: testbed.TrustLoopback, Site: gate(), Sites: ":$PORT2 {\nriskgate_api\n}"}
}

// siteWith is site.test with options, beside other.test.
func siteWith(options ...string) string {
	return fmt.Sprintf("site site.test {\nsecret_key %s\n%s\n}\nsite other.test {\nsecret_key %s\n}\n", key, strings.Join(options, "\n"), otherKey)
}

func serve(t *testing.T, cfg config) *server { return apiOf(t, start(t, cfg)) }

func apiOf(t *testing.T, c *testbed.Caddy) *server {
	s := &server{Caddy: c, t: t}
	s.api = "http://127.0.0.1:" + s.Port2
	var err error
	s.spec, err = openapi3.NewLoader().LoadFromData([]byte(s.Get(s.api+"/openapi.json", curl).Text))
	must(t, err)
	return s
}

var pathParameter = regexp.MustCompile(`\{\w+\}`)

func (s *server) call(r request) *testbed.Response {
	s.t.Helper()
	r.URL = s.api + r.URL
	response, sent := s.Send(r), s.NewRequest(r)
	for template, item := range s.spec.Paths.Map() {
		if !regexp.MustCompile("^" + pathParameter.ReplaceAllString(template, "[^/]*") + "/?$").MatchString(sent.URL.EscapedPath()) {
			continue
		}
		operation := item.GetOperation(sent.Method)
		if operation == nil { // The answer is a 405, which each of the path's operations describes.
			operation = slices.Collect(maps.Values(item.Operations()))[0]
		}
		err := openapi3filter.ValidateResponse(s.t.Context(), &openapi3filter.ResponseValidationInput{
			RequestValidationInput: &openapi3filter.RequestValidationInput{Request: sent, Route: &routers.Route{Spec: s.spec, Operation: operation}},
			Status:                 response.StatusCode, Header: response.Header, Body: io.NopCloser(strings.NewReader(response.Text)),
			Options: &openapi3filter.Options{IncludeResponseStatus: true},
		})
		if err != nil {
			s.t.Errorf("%s: %d %s\ndoes not fit /openapi.json: %v", template, response.StatusCode, response.Text, err)
		} else if operation.Responses.Status(response.StatusCode).Value.Content == nil {
			equal(s.t, template+": a body that is described as empty", response.Text, "")
		}
		return response
	}
	s.t.Fatalf("/openapi.json has no route for %s", sent.URL.Path)
	return nil
}

// mine calls a ShieldLabs route as site.test.
func (s *server) mine(route string) *testbed.Response {
	s.t.Helper()
	return s.call(request{URL: "/site.test:" + key + route})
}

func (s *server) lookUp(secret string) *testbed.Response {
	s.t.Helper()
	return s.call(request{URL: "/v1/ip/192.0.2.1", Header: header{"Authorization": "Bearer " + secret}})
}

func (s *server) balance() int {
	s.t.Helper()
	return decode[struct{ Weight int }](s.t, s.mine("/profile").Text).Weight
}

// admin sends JSON to a route under /riskgate/ on the admin endpoint.
func (s *server) admin(method, route, body string) *testbed.Response {
	s.t.Helper()
	return s.Send(request{Method: method, URL: s.AdminURL("/riskgate/" + route), Body: body, Header: header{"Content-Type": "application/json"}})
}

type madeKey struct{ ID, Secret string }

func (s *server) addKey(domain, body string) madeKey {
	s.t.Helper()
	response := s.admin("POST", "sites/"+domain+"/keys", body)
	if response.StatusCode != 201 {
		s.t.Fatalf("adding a key: %s", response.Text)
	}
	return decode[madeKey](s.t, response.Text)
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return value
}

// problem is a response's status, and its error's code if it has one.
func problem(response *testbed.Response) string {
	var body struct{ Error struct{ Code string } }
	_ = json.Unmarshal([]byte(response.Text), &body)
	if strings.Contains(response.Text, "Invalid Server Key") {
		body.Error.Code = "invalid key"
	}
	return strings.TrimSpace(fmt.Sprint(response.StatusCode, " ", body.Error.Code))
}

func TestTheDescriptionIsOpenAPI(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	equal(t, "version", s.spec.OpenAPI, "3.1.0")
	must(t, s.spec.Validate(t.Context()))
	s.call(request{URL: "/openapi.json"})
	if s.spec.Components.Schemas["Profile"].Value.VisitJSON(map[string]any{"Domain": 7}) == nil {
		t.Error("the schemas accept anything")
	}
}

// keyed returns a call to a route that carries a secret in its family's way.
func keyed(family, method, template, secret, callback string) request {
	r := request{Method: method, Header: curl, Body: callback}
	r.URL = strings.NewReplacer("{domain}", "site.test", "{secret}", secret, "{type}", "ip", "{value}", "192.0.2.1", "{ip}", "192.0.2.1").Replace(template)
	if family != "shieldlabs" {
		members := object{"server_key": secret, "serverKey": secret, "secret": secret, "form_id": "f", "form_data": object{"a": "b"}, "text": "Hello", "url": "example.com", "email": "ann@example.com"}
		if strings.Contains(template, "batch") {
			members["emails"] = []string{"ann@example.com"}
		}
		if r.Body = question("validate", "192.0.2.1", curl, "", members); secret != "" {
			r.Header = everyKey(secret).With("User-Agent", curl["User-Agent"])
		}
		if template == "/v1/scan" {
			r = upload(template, r.Header, plainDocument)
		}
	}
	return r
}

// The routes come from /openapi.json, so a new one cannot be left out.
func TestEveryRouteWithNoKeyAnotherSitesAndARevokedOne(t *testing.T) {
	wants := map[string]struct{ none, theirs, revoked string }{
		"shieldlabs": {"401", "401", "401"},
		// A family that names no site serves the key's own.
		"botbye":      {"200 invalid key", "200", "200 invalid key"},
		"trialshield": {"401 unauthorized", "200", "401 unauthorized"},
		"verifence":   {"401 unauthorized", "200", "401 unauthorized"},
		"formshield":  {"401 MISSING_KEY", "200", "401 INVALID_KEY"},
	}
	for name, directives := range map[string]string{"alone": "riskgate_api", "beside a gate": required + "riskgate_api"} {
		t.Run(name, func(t *testing.T) {
			hooks, cfg := receive(t), apiConfig(siteWith("credits 1000")+"allow_private_targets")
			cfg.Sites = ":$PORT2 {\n" + directives + "\n}"
			s := serve(t, cfg)
			revoked := s.addKey("site.test", "")
			equal(t, "before it is revoked", problem(s.lookUp(revoked.Secret)), "200")
			s.admin("DELETE", "sites/site.test/keys/"+revoked.ID, "")

			caller := 0
			for template, item := range s.spec.Paths.Map() {
				for method, operation := range item.Operations() {
					family := operation.Tags[0]
					if template == "/openapi.json" || strings.HasPrefix(template, "/api/public/") {
						continue
					}
					try := func(secret string) string {
						r := keyed(family, method, template, secret, hooks.URL)
						caller++ // Wrong keys from one address would be slowed.
						r.Header = from(fmt.Sprint("198.51.100.", caller%256), r.Header)
						return problem(s.call(r))
					}
					before, route := s.mine("/profile").Text, method+" "+template
					equal(t, route+" with no key", try(""), wants[family].none)
					equal(t, route+" with another site's key", try(otherKey), wants[family].theirs)
					equal(t, route+" with a revoked key", try(revoked.Secret), wants[family].revoked)
					equal(t, route+": our balance and callback afterwards", s.mine("/profile").Text, before)
					equal(t, route+" with our key", try(key), "200")
				}
			}
			if caller < 20 {
				t.Errorf("only %d calls were tried", caller)
			}
		})
	}
}

func TestServingOnlyChosenFamilies(t *testing.T) {
	cfg := apiConfig(siteWith())
	cfg.Sites = ":$PORT2 {\nriskgate_api {\nfamilies formshield\n}\n}"
	s := serve(t, cfg)
	equal(t, "the chosen family", problem(s.lookUp(key)), "200")
	equal(t, "another", s.Get(s.api+"/site.test:"+key+"/profile", curl).StatusCode, 404)
	lacks(t, "the description", strings.Join(s.spec.Paths.InMatchingOrder(), " "), "history")
	must(t, s.spec.Validate(t.Context()))
}
