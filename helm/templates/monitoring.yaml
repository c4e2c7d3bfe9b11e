{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "gastwin.metadata" (list $ "worker") | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  selector:
    matchLabels: {{- include "gastwin.selector" (list $ "worker") | nindent 6 }}
  endpoints: [{port: http, path: /metrics, interval: {{ .Values.serviceMonitor.interval | quote }}}]
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "gastwin.metadata" (list $ "alerts") | nindent 2 }}
    {{- with .Values.prometheusRule.labels }}{{ toYaml . | nindent 4 }}{{ end }}
{{- /* Unscoped, another release's workers would hide that ours are down, and each alert would fire once per release. */}}
{{- $own := printf "namespace=%q,service=\"%s-worker\"" .Release.Namespace (include "gastwin.name" .) }}
{{- $selector := .Values.prometheusRule.selector | default $own }}
{{- $file := .Files.Get "files/alerts.yml" | fromYaml }}
{{- range $group := $file.groups }}
  {{- range $rule := $group.rules }}
    {{- $marked := regexReplaceAll "(gastwin_\\w+)(?:\\{([^}]*)\\})?" $rule.expr "${1}{SELECTOR,${2}}" }}
    {{- $_ := set $rule "expr" ($marked | replace ",}" "}" | replace "SELECTOR" $selector) }}
    {{- $_ = merge $rule.labels (dict "namespace" $.Release.Namespace "release" $.Release.Name) }}
  {{- end }}
{{- end }}
spec: {{- toYaml $file | nindent 2 }}
{{- end }}
{{- if .Values.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "gastwin.metadata" (list $ "grafana") | nindent 2 }}
    {{- with .Values.dashboard.labels }}{{ toYaml . | nindent 4 }}{{ end }}
data:
  gastwin.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}
