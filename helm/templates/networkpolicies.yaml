{{- if .Values.networkPolicy.enabled }}
{{- range $component := splitList " " (include "gastwin.components" .) }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "gastwin.metadata" (list $ $component) | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "gastwin.selector" (list $ $component) | nindent 6 }}
  policyTypes: [Ingress{{ if $.Values.networkPolicy.egress }}, Egress{{ end }}]
  {{- with index $.Values.networkPolicy.from $component }}
  ingress:
    - from: {{ toJson . }}
      ports: [{port: {{ ternary "opcua" "http" (eq $component "opcua") }}}]
  {{- end }}
  {{- with $.Values.networkPolicy.egress }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
{{- end }}
