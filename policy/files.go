package policy

import (
	"path"
	"regexp"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/need"
	"github.com/riskgate/caddy-riskgate/internal/util/substring"
)

// Files that exist for programs have fixed names in fixed places. Many apps ignore the end of
// a path, as in /posts/7/sitemap.xml, or go by the query alone, so neither of those is free.
var (
	declarationFile = anyOf(
		`/(ads|app-ads|security|humans|llms|ai|trust|carbon|keybase)\.txt`,
		`/sellers\.json`,
		`/(crossdomain|clientaccesspolicy|browserconfig|opensearch|opensearchdescription|osd)\.xml`,
		`/apple-app-site-association`,
	)
	verificationFile = anyOf(
		`/(google|yandex_|naver|mailru-verification|wmail_)[0-9a-f]{12,64}\.html`,
		`/pinterest-[0-9a-f]{5,32}\.html`,
		`/(baidu_verify_|zen_|mailru-domain)[\w-]{8,80}\.html`,
		`/(bingsiteauth|livesearchsiteauth)\.xml`,
		`/(bytedanceverify\.html|sogousiteverification\.txt|shenma-site-verification\.txt)`,
		`/(seznam-wmt-|tiktok|mp_verify_|ww_verify_)[a-z0-9]{16,64}\.txt`,
		`/(loaderio-|ahrefs_)[0-9a-f]{32,64}(\.txt|\.html|/)?`,
		`/[0-9a-f-]{32,128}\.txt`, // an IndexNow key
	)
	// Meta's file is 30 random letters and digits, so it takes a digit to tell it from a page.
	metaFile = anyOf(`/[a-z0-9]{30}\.html`)

	iconFile = anyOf(
		`(/(static|assets|public|dist|build|img|images|icons?|favicons?))*/` +
			`(favicon|apple-touch-icon|apple-icon|touch-icon|android-chrome|android-icon|mstile|ms-icon|safari-pinned-tab)[\w.-]*\.(ico|png|svg|gif)`,
	)
	sitemapFile = anyOf(
		`(/[a-z][\w-]*)?/([a-z][\w-]*)?sitemap[\w.-]*\.(xml|xml\.gz|xsl|txt)`,
		`/sitemaps?(/[\w-]+){1,3}\.xml(\.gz)?`,
	)

	versionQuery = anyOf(`((v|ver|version|hash|t|_)=[\w.-]*|[0-9a-f]*|[\w-]+\.[\w.-]+)`)
	// Django numbers a sitemap's later pages with p.
	pagingQuery = anyOf(`(page|from|to)=\d+(&(page|from|to)=\d+)*`, `p=([2-9]|[1-9]\d+)`)
)

func anyOf(patterns ...string) *regexp.Regexp {
	return regexp.MustCompile(`^(?:` + strings.Join(patterns, "|") + `)$`)
}

// isForPrograms reports whether the request is for a file that no person reads.
func isForPrograms(in Input) bool {
	name := strings.ToLower(in.Path)
	matches := false
	switch path.Ext(name) {
	case ".ico", ".png", ".svg", ".gif":
		matches = iconFile.MatchString(name)
	case ".xml", ".gz", ".xsl", ".txt", ".json", ".html", "":
		if strings.Contains(name, "sitemap") && sitemapFile.MatchString(name) && !strings.HasPrefix(name, "/search/") {
			query := in.Query
			return need.IsPlainPath(name) && (versionQuery.MatchString(query) || pagingQuery.MatchString(query))
		}
		// The rest are at the root, and few have no extension. This spares most pages the patterns.
		isBare := path.Ext(name) == "" && !substring.ContainsAny(name, "/apple-", "/loaderio-", "/ahrefs_")
		if isBare || strings.Count(strings.TrimSuffix(name, "/"), "/") > 1 {
			return false
		}
		matches = declarationFile.MatchString(name) || verificationFile.MatchString(name) ||
			metaFile.MatchString(name) && strings.ContainsAny(name, "0123456789")
	}
	return matches && need.IsPlainPath(name) && versionQuery.MatchString(in.Query)
}
