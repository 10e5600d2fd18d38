package gate

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"testing"
)

// A step with logic of its own belongs in a package that takes values, as login and refusal do.
func TestAVisitHasAtMost60Methods(t *testing.T) {
	names, _ := filepath.Glob("*.go")
	methods := 0
	for _, name := range names {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for _, declaration := range file.Decls {
			function, ok := declaration.(*ast.FuncDecl)
			if !ok || function.Recv == nil {
				continue
			}
			if receiver := types.ExprString(function.Recv.List[0].Type); receiver == "*Visit" || receiver == "Visit" {
				methods++
			}
		}
	}
	if methods == 0 || methods > 60 {
		t.Errorf("Visit has %d methods", methods)
	}
}
