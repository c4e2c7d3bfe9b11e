{{- range $component := splitList " " (include "gastwin.components" .) }}
---
apiVersion: v1
kind: Service
metadata: {{- include "gastwin.metadata" (list $ $component) | nindent 2 }}
spec:
  selector: {{- include "gastwin.selector" (list $ $component) | nindent 4 }}
  ports:
    {{- if eq $component "opcua" }}
    - {name: opcua, port: 4841, targetPort: opcua}
    {{- else }}
    - {name: http, port: 8000, targetPort: http}
    {{- end }}
{{- end }}
