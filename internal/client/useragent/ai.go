package useragent

import "slices"

// Purpose is what an AI company's client fetches pages for.
type Purpose string

// The purposes.
const (
	Training  Purpose = "training"  // to train a model, or for no stated purpose
	Indexing  Purpose = "indexing"  // for a search engine that links to its sources
	Assisting Purpose = "assisting" // because a person has just asked
)

// The purposes are model-labelled.
var (
	indexingNames = words(`OAI-SearchBot Claude-SearchBot PerplexityBot Amzn-SearchBot meta-webindexer MistralAI-Index DuckAssistBot
		YouBot PhindBot Andibot iAskBot iaskspider TavilyBot ExaBot/1 ExaSearchBot LinkupBot AzureAI-SearchBot Cloudflare-AutoRAG
		amazon-kendra amazon-QBusiness Google-CloudVertexBot CloudVertexBot YandexAdditional LinerBot`)
	assistingNames = words(`ChatGPT Claude-Code Claude-User Claude-Web Perplexity-User Amzn-User AmazonBuyForMe meta-externalfetcher
		Google-Agent GoogleAgent Google-NotebookLM NotebookLM Gemini-Deep-Research Google-Gemini MistralAI cohere-ai Kimi-User
		Manus-User Devin/ NovaAct`)
	trainingNames = words(`GPTBot ClaudeBot anthropic-ai CCBot Bytespider TikTokSpider Amazonbot bedrockbot meta-externalagent
		FacebookBot Applebot-Extended Google-Extended GoogleOther cohere-training DeepSeekBot AI2Bot Diffbot ChatGLM TongyiBot
		YiyanBot PanguBot Timpibot omgili Webzio ImagesiftBot img2dataset LAION Kangaroo~Bot Firecrawl Crawl4AI SBIntuitionsBot
		Cotoyogi ICC-Crawler VelenPublicWebCrawler QuillBot Brightbot Thinkbot`)

	// A string that names several is taken for the one that sites want least.
	aiNames = slices.Concat(trainingNames, indexingNames, assistingNames)
)

var purposes = func() map[string]Purpose {
	byName := map[string]Purpose{}
	for purpose, names := range map[Purpose][]string{Training: trainingNames, Indexing: indexingNames, Assisting: assistingNames} {
		for _, name := range names {
			byName[displayName(name)] = purpose
		}
	}
	return byName
}()

// PurposeOf returns "" for a client of any category but AI.
func PurposeOf(agent *Agent) Purpose {
	if agent.Category != AI {
		return ""
	}
	return purposes[agent.Name]
}
