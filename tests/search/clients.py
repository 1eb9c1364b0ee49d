"""Prints what each official client sees: clients.py URL INDEX, with a bearer token in TOKEN."""

import os
import sys

from elasticsearch import Elasticsearch
from opensearchpy import OpenSearch

url, index = sys.argv[1:]
headers = {"Authorization": f"Bearer {os.environ['TOKEN']}"}
for client in (OpenSearch(url, headers=headers, http_compress=True), Elasticsearch(url, headers=headers)):
    assert client.ping() and client.info()["version"]["number"]
    hits = client.search(index=index, body={"query": {"match": {"title": "shared"}}})["hits"]["hits"]
    searches = [line for year in (2001, 2002) for line in ({"index": index}, {"query": {"term": {"year": year}}})]
    print(
        sorted(hit["_id"] for hit in hits),
        client.count(index=index)["count"],
        [one["hits"]["total"]["value"] for one in client.msearch(body=searches)["responses"]],
        client.get(index=index, id="anns")["_source"]["tag"],
        bool(client.exists(index=index, id="hidden")),
    )
