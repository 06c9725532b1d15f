# From the top of the checkout:  docker build -t packsorb -f docker/Dockerfile .
# conda-forge's own image, which exists for x86-64 and for ARM.
FROM condaforge/miniforge3:25.3.1-0

COPY packsorb/system-libraries.txt /opt/source/packsorb/
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        $(awk '/^rendering/ {print $3}' /opt/source/packsorb/system-libraries.txt) \
    && rm -rf /var/lib/apt/lists/*

# DOLFINx brings a compiler, for the forms that the image does not hold.
COPY environment.yml /opt/source/
RUN conda env create --quiet --prefix /opt/packsorb --file /opt/source/environment.yml \
    && conda clean --all --yes
ENV PATH=/opt/packsorb/bin:$PATH

COPY requirements.txt /opt/source/
RUN pip install --no-cache-dir --only-binary :all: -r /opt/source/requirements.txt

# The base may have a user of this number already.
RUN useradd --uid 1000 --non-unique --home-dir /tmp --no-create-home packsorb \
    && install -d -o 1000 /data

COPY . /opt/source/
RUN pip install --no-cache-dir --no-deps --no-build-isolation /opt/source

# Compile the forms of the common jobs by running small ones.
ENV PACKSORB_FORMS=/opt/packsorb/forms
RUN sh /opt/source/docker/compile-forms.sh && rm -r /opt/source

# Any user id may be passed in, so the home is a folder that every id can write to.
ENV HOME=/tmp PACKSORB_CACHE=/data/.packsorb-cache
USER 1000:1000
WORKDIR /data
ENTRYPOINT ["packsorb"]
CMD ["--help"]
