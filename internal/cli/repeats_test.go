package cli

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestNoRepeatedFlagOfProxyIsDropped(t *testing.T) {
	for flags, want := range map[string]string{
		"--domain a.test --domain b.test,c.test":         "https://a.test, https://b.test, https://c.test {",
		"--alert smtp://m/?to=a,b --alert https://hook":  "alert `smtp://m/?to=a,b`\n\t\talert `https://hook`",
		"--block ai --block seo --allow git --allow dav": "allow friendly git dav\n\t\tblock ai seo",
		"--address a:1 --address b:2":                    "--address takes one value",
		"--to 4000":                                      "--to takes one value",
		"--listen 81 --listen 82":                        "--listen takes one value",
		"--data-dir a --data-dir b":                      "--data-dir takes one value",
		"--dashboard off --dashboard 9000":               "--dashboard takes one value",
	} {
		root, output := &cobra.Command{Use: "riskgate"}, new(strings.Builder)
		new(Caddy).AddCommands(root)
		root.SetOut(output)
		root.SetErr(output)
		root.SetArgs(strings.Fields("proxy --print --to 3000 " + flags))
		_ = root.Execute() // It prints its error.
		if !strings.Contains(output.String(), want) {
			t.Errorf("%s: want %q in:\n%s", flags, want, output)
		}
	}
}
