FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY models models
COPY feeds feeds
COPY portfolio portfolio
COPY db db
COPY worker worker
COPY scheduler scheduler
COPY app app
RUN python -m venv /opt/catrisk \
    && /opt/catrisk/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/catrisk /opt/catrisk
RUN useradd --uid 10001 --home-dir /var/lib/catrisk --shell /usr/sbin/nologin catrisk \
    && install -d -o catrisk -g catrisk /var/lib/catrisk /backups
ENV PATH=/opt/catrisk/bin:$PATH \
    CATRISK_HOME=/var/lib/catrisk \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /var/lib/catrisk
EXPOSE 8000
CMD ["catrisk", "up", "--host", "0.0.0.0", "--port", "8000"]
