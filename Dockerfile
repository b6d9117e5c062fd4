FROM python:3.12-slim AS build
# For example --build-arg EXTRAS=s3,bayes
ARG EXTRAS=s3
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY docs docs
COPY examples examples
COPY workers workers
COPY migrations migrations
RUN python -m venv /opt/blindmeter \
    && /opt/blindmeter/bin/pip install --no-cache-dir --constraint constraints.txt ".[${EXTRAS}]"

FROM python:3.12-slim AS service
RUN useradd --uid 10001 --create-home blindmeter && install -d -o blindmeter -m 700 /data
COPY --from=build /opt/blindmeter /opt/blindmeter
ENV PATH=/opt/blindmeter/bin:$PATH BLINDMETER_HOME=/data PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
CMD ["blindmeter", "serve", "--host", "0.0.0.0"]

# For running vendors' programs. PACKAGES adds what they need of Debian, such as r-base-core.
FROM service AS path-a
ARG PACKAGES=""
USER root
RUN apt-get update \
    && apt-get install --yes --no-install-recommends bubblewrap ${PACKAGES} \
    && rm -rf /var/lib/apt/lists/*
USER 10001

# The last stage is what a plain build gives.
FROM service
