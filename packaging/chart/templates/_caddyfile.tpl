{{- define "riskgate.caddyfile" -}}
{{- if not .Values.trustedProxies }}
{{- fail "set trustedProxies to the ranges of your ingress's pods, or every visitor is judged as the ingress" }}
{{- end }}
{{- if eq (not .Values.upstream) (not .Values.forwardAuth) }}
{{- fail "set either upstream, such as wiki:80, or forwardAuth" }}
{{- end }}
{{- if and (gt (int .Values.replicas) 1) (not .Values.clusterSecret) }}
{{- fail "several replicas need clusterSecret, or each would refuse the passes of the others" }}
{{- end -}}
{
	persist_config off
	grace_period {{ int .Values.drain.graceSeconds }}s
{{- if .Values.clusterSecret }}
	shutdown_delay {{ int .Values.drain.delaySeconds }}s
{{- end }}
	servers {
		trusted_proxies static {{ join " " .Values.trustedProxies }}
		trusted_proxies_strict
	}
	riskgate {
{{- if .Values.clusterSecret }}
{{- /* Where options has a line of its own, such as a sink with a max_size, that one stands. */}}
{{- if not (regexMatch `(?m)^\s*secret\s` .Values.options) }}
		secret {env.RISKGATE_SECRET}
{{- end }}
{{- if not (regexMatch `(?m)^\s*sink\s+postgres\s` .Values.options) }}
		sink postgres {env.RISKGATE_POSTGRES}
{{- end }}
{{- if not (regexMatch `(?m)^\s*state\s` .Values.options) }}
		state redis {env.RISKGATE_REDIS}
{{- end }}
{{- end }}
{{- with trim .Values.options }}
		{{ replace "\n" "\n\t\t" . }}
{{- end }}
	}
}

http://:8080 {
	# An open connection would keep bringing requests to a stopping pod.
	@stopping {
		vars {http.shutting_down} true
		header !Upgrade
	}
	header @stopping Connection close

	{{ ternary "riskgate_auth" "riskgate" .Values.forwardAuth }} {
{{- with trim .Values.policy }}
		{{ replace "\n" "\n\t\t" . }}
{{- end }}
	}
{{- with .Values.upstream }}
	reverse_proxy {{ . }}
{{- end }}
}

http://:8787 {
{{- if not .Values.exposeAPI }}
	bind 127.0.0.1
{{- end }}
	riskgate_api
}

http://:9090 {
	route {
		metrics /metrics
		respond 404
	}
}
{{ end }}
