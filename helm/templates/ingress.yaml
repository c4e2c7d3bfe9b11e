{{- if and .Values.console.enabled .Values.console.ingress.enabled }}
{{- $_ := required "an Ingress needs console.tokenSecret" .Values.console.tokenSecret }}
{{- with .Values.console.ingress }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "gastwin.metadata" (list $ "console") | nindent 2 }}
  annotations: {{ toJson .annotations }}
spec:
  {{- with .className }}
  ingressClassName: {{ . | quote }}
  {{- end }}
  {{- if .tlsSecret }}
  tls: [{hosts: [{{ .host | quote }}], secretName: {{ .tlsSecret | quote }}}]
  {{- end }}
  rules:
    - host: {{ required "console.ingress.host is required" .host | quote }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend: {service: {name: {{ include "gastwin.name" $ }}-console, port: {name: http}}}
{{- end }}
{{- end }}
