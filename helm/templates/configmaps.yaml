{{- with .Values.stations.files }}
{{- $size := 0 }}{{ range . }}{{ $size = add $size (len .) }}{{ end }}
{{- if gt (int $size) 1000000 }}{{ fail "stations.files exceed what a ConfigMap holds; use stations.volume" }}{{ end }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "gastwin.metadata" (list $ "stations") | nindent 2 }}
data: {{- toYaml . | nindent 2 }}
{{- end }}
{{- if .Values.opcua.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "gastwin.metadata" (list $ "tags") | nindent 2 }}
data:
  tags.yaml: {{ required "opcua.tags is required" .Values.opcua.tags | quote }}
{{- end }}
