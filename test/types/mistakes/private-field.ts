import { extension } from "sockpack";

class Money {
  private cents = 0;
  currency = "EUR";
  total = () => this.cents;
}

extension({ type: 1, class: Money, fields: ["currency", "cents"] });
