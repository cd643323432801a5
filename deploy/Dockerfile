# The compiled build of strictres, as a server. Build it in the clone:
#   docker build --file deploy/Dockerfile --tag strictres .
# With podman or buildah, add `--format docker`, or the image has no health check.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates gcc libc6-dev python3-dev python3-venv
WORKDIR /source
COPY pyproject.toml hatch_build.py README.md ./
COPY man man
COPY strictres strictres
RUN python3 -m venv /opt/strictres \
 && HATCH_BUILD_HOOKS_ENABLE=1 /opt/strictres/bin/pip install --no-cache-dir . \
 && /opt/strictres/bin/pip uninstall --yes pip setuptools

FROM ${BASE}
# The certificates are for forwarders over TLS.
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates python3 \
 && apt-get clean && rm -rf /var/lib/apt/lists/* \
 && groupadd --gid 5335 strictres \
 && useradd --uid 5335 --gid 5335 --home-dir /var/lib/strictres --shell /usr/sbin/nologin strictres \
 && install -d -o strictres -g strictres -m 700 /var/lib/strictres /run/strictres
COPY --from=build /opt/strictres /opt/strictres
COPY deploy/container.toml /etc/strictres.toml
RUN chmod 644 /etc/strictres.toml
ENV PATH=/opt/strictres/bin:$PATH

USER 5335:5335
VOLUME /var/lib/strictres
EXPOSE 5335/udp 5335/tcp
# It asks the server itself, on any port, and so stays healthy while the internet is down. A restart would not mend that.
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s CMD ["strictres", "control", "status"]
ENTRYPOINT ["strictres"]
CMD ["serve", "--config", "/etc/strictres.toml", "--state-dir", "/var/lib/strictres", "--control", "/run/strictres/control"]
