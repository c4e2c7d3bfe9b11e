FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN python -m venv /opt/gastwin \
    && /opt/gastwin/bin/pip install --no-cache-dir --constraint requirements.txt '.[opcua]'

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --no-create-home --no-log-init gastwin
COPY --from=build /opt/gastwin /opt/gastwin
ENV PATH=/opt/gastwin/bin:$PATH \
    GASTWIN_HOST=0.0.0.0 \
    GASTWIN_PORT=8000 \
    GASTWIN_STATIONS=/stations
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=10s --start-period=60s \
    CMD ["python", "-c", "import os, urllib.request; urllib.request.urlopen('http://127.0.0.1:%s/readyz' % os.environ['GASTWIN_PORT'], timeout=5)"]
ENTRYPOINT ["gastwin"]
CMD ["serve"]
