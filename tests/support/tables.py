"""One small table in each of its forms, and the ways in which people save it."""

FORMS = {
    "csv": "y2001,y2002,y2003,y2004,site,mass,freq\n1,1,0,1,Né,1.5,2\n0,1,1,0,S,2.5,-1\n",
    "years": "site,2001,2002,2003,2004,mass,count\nNé,1,1,0,1,1.5,2\nS,0,1,1,0,2.5,-1\n",
    "rmark": "ch,site,mass,freq\n1101,Né,1.5,2\n0110,S,2.5,-1\n",
    "quoted": '"ch","site","mass","n","removed"\n"1101","Né",1.5,2,no\n"0110","S",2.5,1,yes\n',
    "headed": "H:,$COV:site,COV:mass,S:,RC:\n1101,Né,1.5,2,0\n0110,S,2.5,1,-1\n",
}
SAVINGS = {
    "plain": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", "  ").encode(),
    "semicolons": lambda text: text.replace(",", ";").replace(".5", ",5").encode(),
    "title": lambda text: f"Birds of the island, 2001\n\n{text}".encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n").encode(),
    "stray spaces": lambda text: text.replace(",", ", ").replace("\n", " \n").encode(),
    "empty last column": lambda text: text.replace("\n", ",\n").encode(),
}
