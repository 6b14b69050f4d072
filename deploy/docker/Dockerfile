# From the project's root: docker build -f deploy/docker/Dockerfile -t tjwatch .

# This image has the C compiler that builds the kernels.
FROM python:3.11 AS build
COPY . /source
RUN python -m venv /opt/tjwatch \
    && /opt/tjwatch/bin/pip install --no-cache-dir /source \
    && /opt/tjwatch/bin/python -c "from tjwatch_models.compiler import prebuilt; assert prebuilt.files()"

FROM python:3.11-slim
COPY --from=build /opt/tjwatch /opt/tjwatch
RUN useradd --uid 8650 --user-group --no-create-home --shell /usr/sbin/nologin tjwatch \
    && install -d -o tjwatch -g tjwatch /var/lib/tjwatch
ENV PATH=/opt/tjwatch/bin:$PATH
USER 8650:8650
VOLUME ["/var/lib/tjwatch"]
EXPOSE 8650
HEALTHCHECK --interval=1m --timeout=20s --start-period=1m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8650); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["tjwatch"]
CMD ["run"]
