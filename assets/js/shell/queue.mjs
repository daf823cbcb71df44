/** @import { Action } from "./types.js" */

/** Sends actions in order, one numbered batch at a time, and keeps a batch until it is answered. */
export class RequestQueue {
  /** @type {Action[]} */
  #waiting = [];
  /** @type {Action[]} */
  #sent = [];
  #number = 0;
  #isPaused = false;
  #post;

  /** @param {(number: number, actions: Action[]) => void} post */
  constructor(post) {
    this.#post = post;
  }

  get isBusy() {
    return this.#sent.length > 0;
  }

  get isPaused() {
    return this.#isPaused;
  }

  get isEmpty() {
    return !this.isBusy && !this.#waiting.length;
  }

  /** With `latestOnly` it replaces its like at the end of the queue. @param {Action} action */
  add(action, latestOnly = false) {
    const last = this.#waiting.at(-1);
    if (latestOnly && last?.action === action.action && last.key === action.key) this.#waiting.pop();
    this.#waiting.push(action);
    this.flush();
  }

  /** Send what waits, unless a batch is on its way. */
  flush() {
    if (this.isBusy || this.#isPaused || !this.#waiting.length) return;
    this.#sent = this.#waiting.splice(0);
    this.#number += 1;
    this.#post(this.#number, this.#sent);
  }

  /** Whether a reply is the one awaited. Call `flush` once it is taken in. @param {number} number */
  accept(number) {
    if (!this.isBusy || number !== this.#number) return false;
    this.#sent = [];
    return true;
  }

  /** The batch failed. It goes back to the front, and nothing is sent until `resume`. */
  pause() {
    this.#waiting.unshift(...this.#sent.splice(0));
    this.#isPaused = true;
  }

  resume() {
    this.#isPaused = false;
    this.flush();
  }

  /** Give up on the batch that is on its way. */
  drop() {
    this.#sent = [];
    this.flush();
  }
}
